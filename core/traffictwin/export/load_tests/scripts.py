"""Fills a generator's template with a schedule.

Only numbers and a JSON array of ASCII strings go into a script, and Python and JavaScript both read that as text.
A path is appended to a whole URL and begins with a slash, so it cannot name another host; nor are redirects followed.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from importlib.resources import files
from string import Template

import numpy as np
import orjson

from traffictwin.export.load_tests.schedule import Requests, Schedule
from traffictwin.export.samples import Trace

GENERATORS = ("locust", "k6")


def write_script(generator: str, schedule: Schedule, draw: Callable[[], Trace]) -> Iterator[bytes]:
    """The trace is drawn twice: to refuse it before the first byte, and to write it."""
    trace = draw()
    count, last = schedule.measure(trace)
    template = files(__package__).joinpath(f"{generator}.template").read_text(encoding="utf-8")
    opening, closing = template.split("$schedule\n")
    fields = {"count": count, "seconds": int(last) + 1, "paths": json.dumps(schedule.paths, indent=4)}
    filled = Template(opening).substitute(fields, model=trace.about["model"], seed=trace.about["seed"])
    return _joined(filled, schedule.requests(draw()), closing)


def _joined(opening: str, blocks: Iterable[Requests], closing: str) -> Iterator[bytes]:
    yield opening.encode()
    for some in blocks:
        rows = np.column_stack([(some.seconds * 1000).round(3).astype(np.int64), some.paths])
        yield orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"],[", b"\n") + b"\n"
    yield closing.encode()
