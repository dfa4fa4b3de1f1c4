from dataclasses import replace

import numpy as np
import pytest

from traffictwin import Stream
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.chunk import Samples

TIMES = 1.7e9 + 10.0 * np.arange(3000)
TRAFFIC = np.random.default_rng(0).integers(1, 10**6, 3000).astype(float)
SERIES = {
    "a counter": ("moved", TRAFFIC.cumsum(), "counter"),
    "one that wakes late": ("moved", (TRAFFIC * (TIMES[2000] < TIMES)).cumsum(), "counter"),
    "amounts named as a counter": ("moved_total", TRAFFIC, "amount"),
    "rates named as one": ("moved_per_second_total", TRAFFIC, "per_second"),
    "a gauge that rises at first": ("moved", np.append(np.arange(100.0), TRAFFIC[100:]), "amount"),
    "a constant": ("moved_total", np.full(3000, 7.0), "counter"),
}


def fed(stream, values, size):
    for start in range(0, len(values), size):
        stream.fold(Samples(values[start : start + size], TIMES[: len(values)][start : start + size]))
    return stream


def guessed(metric, **changes):
    return ProbeSeries((metric,), ()).new_stream().reconfigured(changes)


@pytest.mark.parametrize("size", [13, 3000])
@pytest.mark.parametrize("name", SERIES)
def test_a_guess_ends_as_the_stream_that_was_right_from_the_start(name, size):
    metric, values, reading = SERIES[name]
    assert fed(guessed(metric), values, size).to_bytes() == fed(Stream(reading=reading), values, 3000).to_bytes()


@pytest.mark.parametrize("size", [13, 3000])
@pytest.mark.parametrize(("keep", "reading"), [(0, "amount"), (40, "amount"), (100, "counter")])
def test_only_as_many_samples_as_are_kept_have_a_say(keep, reading, size):
    stream = fed(guessed("moved", keep=keep), TRAFFIC.cumsum(), size)
    assert stream.to_bytes() == fed(Stream(reading=reading, keep=keep), TRAFFIC.cumsum(), 3000).to_bytes()


def test_samples_that_come_out_of_order_have_their_say():
    stream, samples = guessed("moved"), Samples(TRAFFIC.cumsum(), TIMES)
    stream.fold(samples.take(slice(90, 100)))
    stream.fold(replace(samples.take(slice(90)), fills=True))
    assert stream.to_bytes() == fed(Stream(reading="counter"), samples.values[:100], 100).to_bytes()


def test_a_verdict_from_a_thousand_samples_is_final():
    values = np.append(TRAFFIC.cumsum()[:1100], TRAFFIC[1100:])
    assert {fed(guessed("moved"), values, size).settings.reading for size in (13, 3000)} == {"counter"}


@pytest.mark.parametrize(
    ("metric", "unit"),
    [
        (("kubernetes_node", "network_rx_bytes"), "bytes"),
        (("ethtool", "rx0_bytes"), "bytes"),
        (("ethtool", "port.tx_octets_phy"), "bytes"),
        (("ethtool", "queue_0_rx_packets"), "packets"),
        (("system.network.io",), "bytes"),
        (("system_network_io",), "bytes"),
        (("k8s_pod_network_io_bytes",), "bytes"),
        (("http.server.requests.total",), "requests"),
    ],
)
def test_names_that_are_taken_for_counters_from_the_first_sample(metric, unit):
    settings = ProbeSeries(metric, ()).settings()
    assert (settings.reading, settings.unit) == ("counter", unit)
