"""The order of a state's fields in format 3, which gives every series a timeline and a counter, used or not."""

from typing import Any

from traffictwin.stream.grid.counter import Counter
from traffictwin.stream.grid.timeline import Timeline

_FIRST = "start missing rejected slots next_step half_life timeline tally counter forgetting arrivals"
_FIRST_OF_ARRIVALS = "count timed bulk whole order binning"


def laid_out(fields: dict[str, Any], interval: float | None) -> dict[str, Any]:
    fields = _ordered({"timeline": Timeline(interval).save(), "counter": Counter().save()} | fields, _FIRST)
    if "arrivals" in fields:
        fields["arrivals"] = _ordered(fields["arrivals"], _FIRST_OF_ARRIVALS)
    if "counts" in fields:
        fields["counts"] = laid_out(fields["counts"], fields["arrivals"]["binning"]["interval"])
    return fields


def _ordered(fields: dict[str, Any], first: str) -> dict[str, Any]:
    return {name: fields[name] for name in first.split() if name in fields} | fields
