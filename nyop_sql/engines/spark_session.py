"""A Spark session for the terminal, from the usual Spark configuration."""

import os
import shutil
from importlib.util import find_spec
from typing import Any

from nyop_sql.errors import InputError, NyopError

# INT96, the default, loses the difference between times with and without a zone.
_DEFAULTS = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}


def configured_session() -> Any:
    try:
        from pyspark.errors import PySparkException
        from pyspark.sql import SparkSession
    except ImportError:
        raise InputError("--engine spark needs pyspark. Run `pip install pyspark`.") from None
    is_remote = bool(os.environ.get("SPARK_REMOTE"))
    if not is_remote and not find_spec("py4j"):
        raise InputError(
            "pyspark-client can't start Spark. Set SPARK_REMOTE to a Spark Connect server, "
            "or run `pip install pyspark`."
        )
    if not (is_remote or os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise InputError("--engine spark needs Java 17 or later. Install it, or set JAVA_HOME.")
    try:
        session = SparkSession.builder.appName("nyop-sql").getOrCreate()
    except PySparkException as error:
        raise NyopError(f"Spark didn't start: {error} Check Java and Spark's settings.") from None
    for key, value in _DEFAULTS.items():
        if session.conf.get(key, None) is None:
            session.conf.set(key, value)
    return session
