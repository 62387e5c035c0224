"""A temporary file, for rows that come as one stream and may not fit in memory."""

import os
from typing import Any, Self

from daskcca.readers.formats.columnar.files import ColumnarFile, pyarrow
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.paths.input_path import InputPath
from daskcca.storage.temporary import TemporaryFolder


class Spool(TemporaryFolder):
    """Holds the file for as long as anything on the driver refers to it."""

    @property
    def file(self) -> str:
        return os.path.join(self.path, "rows")

    @classmethod
    def of_batches(cls, batches: Any) -> Self:
        """From a pyarrow RecordBatchReader."""
        spool, library = cls(), pyarrow()
        # A file allows a column only one dictionary, so categories are written as their values.
        fields = [
            own.with_type(own.type.value_type) if library.types.is_dictionary(own.type) else own
            for own in batches.schema
        ]
        schema = library.schema(fields, batches.schema.metadata)
        with spool.writing("the rows"), pyarrow("pyarrow.ipc").new_file(spool.file, schema) as file:
            for batch in batches:
                file.write_batch(batch if batch.schema == schema else batch.cast(schema))
        return spool

    @classmethod
    def of_query(cls, query: Any) -> Self:
        """From a polars LazyFrame."""
        spool = cls()
        with spool.writing("a LazyFrame's rows"):
            query.sink_parquet(spool.file, compression="uncompressed")
        return spool

    def table(self, where: str) -> ColumnarTable:
        return ColumnarTable.of([ColumnarFile.at(InputPath.at(self.file), {})], where)
