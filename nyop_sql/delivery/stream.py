"""A product as a stream of Arrow batches."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import duckdb

from nyop_sql.delivery import type_mapping
from nyop_sql.errors import NyopError
from nyop_sql.support.connections import explained

if TYPE_CHECKING:
    import pyarrow


def whole_stream(relation: duckdb.DuckDBPyRelation, rows: int) -> pyarrow.RecordBatchReader:
    """DuckDB 1 ends a stream without a word once its connection runs another query."""
    import pyarrow

    with explained():
        source = pyarrow.RecordBatchReader.from_stream(
            type_mapping.fit(relation, type_mapping.ARROW)
        )

    def batches() -> Iterator[pyarrow.RecordBatch]:
        missing = rows
        for batch in source:
            missing -= batch.num_rows
            yield batch
        if missing:
            raise NyopError(
                "The stream ended early, as its connection ran another query or the table "
                "changed. Read it to the end before you use the connection again."
            )

    return pyarrow.RecordBatchReader.from_batches(source.schema, batches())
