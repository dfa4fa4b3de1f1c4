"""The JSON of collectd's `write_http`: an array of value lists. Each data source of a list is a series."""

import math
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from traffictwin.base.errors import BadInputError, explain
from traffictwin.readers.probes.batch import Batch
from traffictwin.readers.probes.packing import json_of
from traffictwin.readers.probes.series import ProbeSeries, sorted_labels
from traffictwin.stream.settings import Interval

_COUNTERS = ("counter", "derive")


class _ValueList(BaseModel):
    model_config = ConfigDict(strict=True)

    values: list[Any]
    dstypes: list[Literal["gauge", "derive", "counter", "absolute"]]
    dsnames: list[str]
    time: float
    interval: Interval | None = None
    host: str
    plugin: str
    plugin_instance: str = ""
    type: str
    type_instance: str = ""

    @model_validator(mode="after")
    def _has_a_number_for_each_source(self) -> Self:
        if not len(self.values) == len(self.dstypes) == len(self.dsnames):
            raise ValueError("values, dstypes and dsnames differ in length")
        if any(value is not None and type(value) not in (int, float) for value in self.values):
            raise ValueError("values should be numbers or null")
        return self

    def shows_rates(self) -> bool:
        """Under StoreRates collectd still names the old types, but only a rate can have a fraction."""
        typed = zip(self.values, self.dstypes, strict=True)
        return any(kind != "gauge" and value is not None and value % 1 > 0 for value, kind in typed)


def read_collectd(body: bytes, limit: int) -> Batch:
    """`limit` is the most bytes that the body may unpack to."""
    batch, lists = Batch(), []
    for index, entry in enumerate(_entries(body, limit)):
        if not isinstance(entry, dict) or "values" not in entry:
            batch.drop(f"index {index}", "it is not a value list; notifications are not read")
            continue
        try:
            lists.append(_ValueList.model_validate(entry))
        except ValidationError as error:
            count = len(entry["values"]) if isinstance(entry["values"], list) else 1
            batch.drop(f"index {index}", explain(error.errors()).removesuffix("."), count)
    rates = any(found.shows_rates() for found in lists)
    for found in lists:
        labels = sorted_labels((label, getattr(found, label)) for label in ("host", "plugin_instance", "type_instance"))
        for value, kind, source in zip(found.values, found.dstypes, found.dsnames, strict=True):
            name = batch.enter(
                ProbeSeries((found.plugin, found.type, source), labels, kind in _COUNTERS, found.interval)
            )
            if rates and kind != "gauge":
                batch.drop(name, "counters came as rates; set `StoreRates false` in write_http")
            else:
                batch.add(name, math.nan if value is None else value, found.time)
    return batch


def _entries(body: bytes, limit: int) -> list[Any]:
    document = json_of(body, limit, 'Set `Format "JSON"` in write_http.')
    if not isinstance(document, list):
        raise BadInputError("The body should be a JSON array of collectd's value lists.")
    return document
