"""A stream, and the list of them."""

from typing import Annotated

from pydantic import Field

from traffictwin.settings import Kind
from traffictwin.summary import Summary
from traffictwin.values import Value


class StreamSummary(Summary):
    name: str


class ListQuery(Value):
    prefix: Annotated[str, Field(max_length=200)] = ""
    label: list[str] = []
    """As `name:value`. A stream must have all that are given."""
    after: Annotated[str, Field(max_length=200)] = ""
    """The `next` of the page before."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class StreamRow(Value):
    name: str
    kind: Kind
    unit: str | None
    labels: dict[str, str]
    last_seen: int | None
    """When the last chunk came, in seconds since 1970."""


class StreamPage(Value):
    streams: list[StreamRow]
    next: str | None
    """Pass it as `after` for the next page; null on the last."""
