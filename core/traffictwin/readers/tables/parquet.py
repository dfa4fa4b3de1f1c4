"""Parquet tables. Their lists and maps are left out."""

import math
from collections.abc import Iterator
from typing import IO, Any

from traffictwin.base.errors import BadInputError
from traffictwin.readers.limits import Limits
from traffictwin.readers.tables.parquet_pages import page_sizes
from traffictwin.readers.tables.table import FIELDS_A_PART, LONGEST_FIELD, MOST_COLUMNS, FileTable
from traffictwin.readers.unpacking import refusing_damage


def read_parquet(file: IO[bytes], limits: Limits) -> Iterator[FileTable]:
    from pyarrow import parquet

    with refusing_damage("Parquet"):
        source = parquet.ParquetFile(file, pre_buffer=False)
        flat = {index: column.path for index, column in enumerate(source.schema) if not column.max_repetition_level}
        if not 0 < len(flat) <= MOST_COLUMNS:
            raise BadInputError(f"The Parquet file has {len(flat)} columns that are not lists.")
        height = FIELDS_A_PART // len(flat)
        batch_size = min(height, _rows_that_fit(file, source.metadata, list(flat), limits))
        columns: dict[str, list[str]] = {}
        first = count = size = 0
        for batch in source.iter_batches(batch_size, columns=list(flat.values()), use_threads=False):
            limits.check_unpacked(size := size + batch.nbytes)
            for name, array in _flattened(batch.schema.names, batch.columns):
                columns.setdefault(name, []).extend(_texts(array))
            if (count := count + batch.num_rows) - first >= height:
                yield _table(columns, first, count)
                columns, first = {}, count
        if columns:
            yield _table(columns, first, count)


def _rows_that_fit(file: IO[bytes], metadata: Any, columns: list[int], limits: Limits) -> int:
    """In memory at once, even if each repeats a text as long as a page. Refuses pages that unpack beyond the limit."""
    if limits.unpacked == math.inf:
        return FIELDS_A_PART
    total, widest = 0, 1
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        width = 0
        for column in map(group.column, columns):
            sizes, start = [0], column.data_page_offset
            if column.has_dictionary_page and 0 < column.dictionary_page_offset < start:
                start = column.dictionary_page_offset
            for size in page_sizes(file, start, column.total_compressed_size):
                limits.check_unpacked(total := total + max(size, 1024))  # a page takes time, however small
                sizes.append(size)
            width += max(sizes) if "BYTE_ARRAY" in column.physical_type else 8
        widest = max(widest, width)
    return max(int(limits.unpacked // widest), 1)


def _flattened(names: list[str], arrays: list[Any]) -> Iterator[tuple[str, Any]]:
    for name, array in zip(names, arrays, strict=True):
        if array.type.num_fields:
            yield from _flattened([f"{name}.{field.name}" for field in array.type], array.flatten())
        elif not name.startswith("__index_level_") or str(array.type) != "int64":  # pandas' row numbers
            yield name, array


def _texts(array: Any) -> list[str]:
    import pyarrow as pa

    suffix = ""
    if pa.types.is_timestamp(array.type):
        suffix = "Z" if array.type.tz else ""
        array = array.cast(pa.timestamp(array.type.unit)).cast(pa.string())
    elif pa.types.is_duration(array.type):
        suffix, array = f" {array.type.unit}", array.cast(pa.int64())
    return ["" if value is None else str(value)[:LONGEST_FIELD] + suffix for value in array.to_pylist()]


def _table(columns: dict[str, list[str]], first: int, end: int) -> FileTable:
    if any(len(column) != end - first for column in columns.values()):
        raise BadInputError("The Parquet file has several columns of one name.")
    return FileTable("parquet", list(columns), list(columns.values()), range(first + 1, end + 1), "row")
