"""What settles how a file is read, where its content does not."""

import codecs
import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from traffictwin.base.values import Value
from traffictwin.readers.parsing.zones import zone_named

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["s", "ms", "us", "ns", "days"]
_Name = Annotated[str, Field(max_length=1000)]


class FileOptions(Value):
    """A column is given by its name, or by its number from 1."""

    column: _Name | None = None
    """The values, or the sizes of arrivals. Several, with commas, are added up. Empty to count records instead."""
    columns: _Name | None = None
    """Makes a stream of each of these columns, given with commas."""
    time_column: _Name | None = None
    """The times; or a date and a time of day, with a comma. Empty to ignore them."""
    gap_column: _Name | None = None
    """For arrivals: the seconds since the one before, instead of times."""
    client_column: _Name | None = None
    """For arrivals: the clients. Empty to ignore them."""
    path_column: _Name | None = None
    """For arrivals: the paths or URLs of requests. Empty to learn none."""
    split_by: _Name | None = None
    """Makes a stream for each value of this column, or of several with commas. Empty to keep the rows together."""
    sheet: _Name | None = None
    """Of a workbook that has several tables."""
    decimal: Decimal | None = None
    """The decimal mark; the other separates thousands."""
    date_order: DateOrder | None = None
    """Of dates such as 03/04/2026."""
    time_unit: TimeUnit | None = None
    """Of times that are numbers. `days` is a spreadsheet's count."""
    timezone: _Name | None = None
    """Of times that name no zone, such as `Europe/Berlin`. UTC if unset."""
    encoding: _Name | None = None
    """Of text that is not UTF-8, UTF-16 or Windows-1252, such as `cp1251`."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name and not zone_named(name):
            raise ValueError("should be the name of a zone, such as Europe/Berlin")
        return name

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            if name and b"1".decode(name, "replace") and not re.search("escape|utf-7|puny", codecs.lookup(name).name):
                return name
        except (LookupError, ValueError):
            pass
        if name:
            raise ValueError("should be the name of a code page, such as cp1251 or shift_jis")
        return None


NO_OPTIONS = FileOptions()
COLUMN_OPTIONS = ("column", "columns", "time_column", "gap_column", "client_column", "path_column", "split_by")
