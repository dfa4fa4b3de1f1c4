import numpy as np
import pytest

from traffictwin import Stream
from traffictwin.stream.recognition import LONG_RUN, hint_in_name, is_counter

RANDOM = np.random.default_rng(0)
TRAFFIC = np.round(1e6 * (2 + np.sin(np.arange(600) / 46)) * RANDOM.lognormal(0, 0.2, 600))
COUNTER = 8e12 + TRAFFIC.cumsum()


def changed(values, places, to):
    values = values.copy()
    values[places] = to
    return values


COUNTERS = {
    "plain": COUNTER,
    "mostly idle": (TRAFFIC * (np.arange(600) % 100 < 15)).cumsum(),
    "bursty": RANDOM.pareto(1.2, 600).cumsum(),
    "reset now and then": np.concatenate([part.cumsum() for part in np.split(TRAFFIC, 20)]),
    "polls that read zero": changed(COUNTER, [5, 200, 201, 202, 400], 0),
    "garbage": changed(COUNTER, [5, 200, 400], [2.0**64, 7e12, 9e12]),
    "a stale reading": changed(COUNTER, 200, COUNTER[198]),
    "missing and rejected": changed(COUNTER, [0, 9, 70], [np.nan, -1, np.inf]),
    "wraps seldom": (20 * TRAFFIC).cumsum() % 2**32,
    "wraps every third poll": np.round(1.4e9 * RANDOM.uniform(0.9, 1.1, 600)).cumsum() % 2**32,
}
GAUGES = {
    "traffic": TRAFFIC,
    "a few rows of it": np.array([5.0, 3, 6, 4, 7]),
    "on and off": 5.0 * (np.arange(600) % 7 < 3),
    "smooth": 2 + np.sin(np.arange(600) / 46),
    "falling": COUNTER[::-1],
    "growing with noise": 1e9 + 1000 * np.arange(600) + RANDOM.normal(0, 600, 600),
    "a heap that is collected": 5e8 + 1e7 * (np.arange(600) % 15),
    "hopping over the range of 32 bits": RANDOM.choice([2e8, 4.2e9], 600) + RANDOM.integers(0, 1000, 600),
}
NO_EVIDENCE = {
    "nothing": np.empty(0),
    "all missing": np.full(99, np.nan),
    "constant": np.full(600, 7.0),
    "a short rise": COUNTER[:LONG_RUN],
    "a few steps in a long time": np.repeat(np.arange(10.0), 60),
    "sorted": np.sort(RANDOM.lognormal(8, 1.5, 600)),
    "wraps many times a poll": (1e4 * TRAFFIC + RANDOM.integers(0, 9999, 600)).cumsum() % 2**32,
}


@pytest.mark.parametrize("hint", [None, True, False])
class TestTheValuesHaveTheLastWord:
    @pytest.mark.parametrize("name", COUNTERS)
    def test_for_a_counter(self, name, hint):
        assert is_counter(COUNTERS[name], hint) is True

    @pytest.mark.parametrize("name", GAUGES)
    def test_against_one(self, name, hint):
        assert is_counter(GAUGES[name], hint) is False

    @pytest.mark.parametrize("name", NO_EVIDENCE)
    def test_unless_they_say_nothing(self, name, hint):
        assert is_counter(NO_EVIDENCE[name], hint) is hint


@pytest.mark.parametrize("name", [*GAUGES, "plain", "mostly idle", "reset now and then", "wraps seldom"])
def test_a_stream_of_amounts_warns_of_a_counter_from_its_state_alone(name):
    stream = Stream()
    stream.update((COUNTERS | GAUGES)[name])
    warnings = Stream.from_bytes(stream.to_bytes()).summary().warnings
    assert any("reading=counter" in warning for warning in warnings) == (name in COUNTERS)


def test_without_times_a_list_may_have_been_sorted_unless_its_steps_are_even():
    assert is_counter(np.sort(RANDOM.uniform(0, 1, 600)), timed=False) is None
    assert is_counter(COUNTER, timed=False) is True


def test_names_that_suggest_a_counter():
    counters = ["ifHCInOctets", "IF-MIB::ifOutOctets.3", "rx_bytes_total", 'a.b.total{x="y"}', "Byte counter"]
    assert all(map(hint_in_name, counters))
    assert {hint_in_name(name) for name in ("bytes", "Total", "total_bytes", "encounters", "ifHighSpeed")} == {None}
