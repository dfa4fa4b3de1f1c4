import json
from contextlib import suppress

import pytest

from tests.probing import data_point, otlp_request, otlp_sum
from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.otlp import read_otlp

T = 1_700_000_000
ODD = [None, True, -1, 2**70, 1e308, "", "NaN", "\ud800", "9" * 5000, [], [None], [[]], {}, {"a": 1}]


def read(request):
    return read_otlp(json.dumps(request).encode(), 2**20, as_json=True)


def spoilt(part):
    """With each of its parts in turn replaced by each odd value."""
    yield from ODD
    if isinstance(part, dict):
        yield from (part | {key: other} for key in part for other in spoilt(part[key]))
    elif isinstance(part, list):
        yield from ([other] for other in spoilt(part[0]))


@pytest.mark.parametrize(
    ("ucum", "unit", "reading"),
    [
        ("By", "bytes", "amount"),
        ("KiBy/s", "KiB", "per_second"),
        ("Mbit/s", "Mbit", "per_second"),
        ("By{sent}", "bytes", "amount"),
        ("{packet}/s", "packets", "per_second"),
        ("{session}", "session", "amount"),
        ("1/s", None, "per_second"),
        ("ms", "ms", "amount"),
    ],
)
def test_units_are_put_in_the_usual_words(ucum, unit, reading):
    [series] = read(
        otlp_request({"name": "a", "unit": ucum, "gauge": {"dataPoints": [data_point(1, T)]}})
    ).series.values()
    assert (series.settings().unit, series.settings().reading) == (unit, reading)


def test_two_metrics_that_would_share_a_stream_are_not_pooled():
    batch = read(otlp_request(otlp_sum("a", [data_point(1, T)]), otlp_sum("a", [data_point(2, T + 1)], "bit")))
    assert ([len(run.samples) for run in batch.screened(T).values()], batch.dropped.total()) == ([1], 1)


def test_a_value_of_any_type_anywhere_is_read_or_refused():
    point = data_point(1, T, T - 5, a="b") | {"flags": 0, "exemplars": [{"spanId": "eee19b7ec3c1b174", "asDouble": 1}]}
    streams = 0
    for request in spoilt(otlp_request(otlp_sum("a", [point]))):
        with suppress(BadInputError):
            batch = read(request)
            streams += len([run.series.new_stream() for run in batch.screened(T).values()])
            assert all(problem.isascii() for problem in batch.problems.values())
    assert streams > 20
