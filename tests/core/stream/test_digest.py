"""A digest gives the figures of the whole stream, or says that it cannot."""

from dataclasses import replace

import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, dirty_polls, stream_of
from traffictwin import Stream
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.chunk import Chunk, Samples
from traffictwin.stream.digest import MOST_POLLS, digest_of, polls_to_serve, resumed
from traffictwin.stream.pipelines import restored

QUANTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99}


def polls(values, times):
    return Chunk.of(values, times).screened(2e9).samples


def digest(stream):
    return digest_of(stream, list(QUANTILES.values())), stream.settings


def assert_same_figures(found, whole):
    found, whole, others = found.summary(), whole.summary(), {"quantiles", "quantile_error", "warnings"}
    assert found.model_dump(exclude=others) == whole.model_dump(exclude=others)
    widened = 2 * whole.quantile_error * (whole.quantile_error != found.quantile_error)
    for name in QUANTILES:
        assert found.quantiles[name] == pytest.approx(whole.quantiles[name], rel=widened, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_on_dirty_polls(seed):
    reading, values, times = dirty_polls(seed, 3000)
    first, end = [(30, 60), (50, 110), (240, 300), (980, 1044), (2900, 2964)][seed % 5]
    stream = stream_of(values[:first], times[:first], reading=reading, components=1)
    light = Stream.around(restored(Stream(reading=reading, components=1).to_bytes(), "figures"))
    light.update(values[:first], times[:first])
    chunks = [polls(values[part], times[part]) for part in np.array_split(np.arange(first, end), 7)]
    found = resumed(*digest(light), chunks, MOST_POLLS)
    before = stream.pipeline.summaries.count
    stream.update(values[first:end], times[first:end])
    if found is None:  # the polls are slow
        assert stream.summary().count - before > 128 or times[end - 1] - times[first - 1] > 4 * 3600
    else:
        assert_same_figures(found, stream)


@pytest.mark.parametrize("factor", [0, 1e-3, 1, 1e3])
@pytest.mark.parametrize("shape", SHAPES)
def test_however_far_the_new_samples_move_the_quantiles(shape, factor):
    values = SHAPES[shape]
    values, times = np.append(values, factor * values[:MOST_POLLS]), EPOCH + 60.0 * np.arange(len(values) + MOST_POLLS)
    stream = stream_of(values[:-MOST_POLLS], times[:-MOST_POLLS], components=1)
    found = resumed(*digest(stream), [polls(values[-MOST_POLLS:], times[-MOST_POLLS:])], MOST_POLLS)
    assert_same_figures(found, stream_of(values, times, components=1))


def test_a_glitch_among_the_new_samples_is_a_suspect():
    values, times = bursty(5010), EPOCH + 60.0 * np.arange(5010)
    values[5005] = 1000 * values.max()
    found = resumed(*digest(stream_of(values[:5000], times[:5000])), [polls(values[5000:], times[5000:])], 10)
    assert [suspect.time for suspect in found.summary().suspects] == [times[5005]]


def test_it_says_when_it_cannot_tell():
    values, times = bursty(1064), EPOCH + 60.0 * np.arange(1064)
    steady, fading = (digest(stream_of(values[:1000], times[:1000], half_life=life)) for life in (None, 6000))
    newer = polls(values[1000:], times[1000:])
    assert resumed(*steady, [newer], 64)
    assert resumed(*steady, [newer], 63) is None
    assert resumed(*steady, [replace(newer, fills=True)], 64) is None
    assert resumed(*steady, [Samples(newer.values, times[999] + 180.0 * np.arange(1, 65))], 64) is None
    assert resumed(*steady, [Samples(newer.values[:1], times[999:1000] + 86_400)], 64) is None
    assert resumed(*fading, [newer], 64) is None


@pytest.mark.parametrize(
    ("metric", "values", "expected"),
    [
        ("moved", [5], 14),
        ("moved", np.arange(15), 0),
        ("moved", np.arange(16), 15),
        ("moved", np.zeros(1020), 3),
        ("moved", np.arange(70), MOST_POLLS),
        ("moved", bursty(20), MOST_POLLS),
        ("moved_total", np.zeros(20), MOST_POLLS),
        ("moved_total", bursty(12), 3),
    ],
)
def test_it_stops_short_of_a_review_that_may_well_correct_a_guessed_reading(metric, values, expected):
    stream = ProbeSeries((metric,), ()).new_stream()
    stream.fold(Samples(np.array(values, float), EPOCH + 60.0 * np.arange(len(values))))
    assert polls_to_serve(stream) == expected


@pytest.mark.parametrize("settings", [{"kind": "size"}, {"kind": "arrivals"}, {"reading": "records"}, {"sum": ["a"]}])
def test_only_polled_streams_have_one(settings):
    assert polls_to_serve(Stream(**settings)) == 0
