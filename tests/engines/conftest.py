import os
import shutil

import pytest

LOOPBACK = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
}


@pytest.fixture(scope="session")
def spark_settings():
    if not os.environ.get("CI"):  # There, a missing Spark is a failure.
        pytest.importorskip("pyspark", reason='needs the "spark" extra')
        if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
            pytest.skip("Spark needs Java 17")
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    return LOOPBACK


@pytest.fixture(scope="session")
def spark(spark_settings, tmp_path_factory):
    from pyspark.sql import SparkSession

    settings = {
        **spark_settings,
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # A zone with summer time, which must show nowhere in a product.
        "spark.sql.session.timeZone": "America/New_York",
        "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()
