import json

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.sources import exported, on_and_off, poisson_arrivals, read_packets
from traffictwin import BadInputError, ConflictError, Stream, fit, write_trace
from traffictwin.models import peak

DAY = 86_400


def daily(times):
    """Busiest at 15:00."""
    return 1.1 + np.cos(2 * np.pi * (times % DAY / DAY - 15 / 24))


@pytest.fixture(scope="module")
def link():
    times = EPOCH // DAY * DAY + 300 * np.arange(4032)
    stream = Stream(unit="bytes")
    stream.update(values := 1e3 * daily(times) * np.random.default_rng(0).lognormal(0, 0.1, 4032), times=times)
    return values, stream


@pytest.fixture(scope="module")
def site():
    random = np.random.default_rng(0)
    times = np.sort(EPOCH // DAY * DAY + DAY * random.random(100_000))
    times = times[random.random(len(times)) < daily(times) / 2.1]
    stream = Stream(kind="arrivals")
    stream.update(times=times, sizes=random.integers(100, 1400, len(times)))
    return (np.searchsorted(times, times + 600) - np.arange(len(times))).max(), fit(stream, "multiscale")


@pytest.mark.parametrize("name", ["multiscale", "mixture"])
def test_a_rates_peak_has_the_real_peaks_load_and_hour(link, name):
    values, stream = link
    series = fit(stream, name).draw_series(duration=3600, start="peak", seed=1, scale=3)
    assert series.sum() == pytest.approx(3 * np.convolve(values, np.ones(12)).max(), rel=0.1)
    assert 12 <= series.index[0].hour <= 17


def test_the_peak_is_the_busiest_stretch_of_the_same_seeds_history():
    model = on_and_off(start=EPOCH, interval=2).model_copy(update={"samples": 100_000})
    history, trace = model.draw(100_000, seed=1), json.loads(exported(model, "json", n=40_000, start="peak"))
    first = np.convolve(history, np.ones(40_000), "valid").argmax()
    assert trace["start"] == EPOCH + 2 * first
    np.testing.assert_array_equal(trace["values"], history[first : first + 40_000])


@pytest.mark.parametrize("scale", [1, 3])
def test_requests_peak_with_the_real_peaks_load(site, scale):
    real, model = site
    series = model.draw_series(duration=600, start="peak", seed=1, scale=scale)
    assert len(series) == pytest.approx(scale * real, rel=0.1)
    assert 12 <= series.index[0].hour <= 17
    assert (series.index[-1] - series.index[0]).total_seconds() < 600
    history = model.draw_series(duration=DAY, seed=1, scale=scale)
    assert series.equals(history[series.index[0] : series.index[-1]])


def test_every_format_has_the_same_peak(site, tmp_path):
    model, asked = site[1], {"duration": 60, "start": "peak"}
    trace = json.loads(exported(model, "json", **asked))
    write_trace(model, tmp_path / "peak.pcap", seed=1, **asked)
    times, sizes = read_packets("pcap", (tmp_path / "peak.pcap").read_bytes())
    np.testing.assert_allclose(times, trace["times"], rtol=0, atol=2e-6)
    np.testing.assert_array_equal(sizes, trace["sizes"])
    np.testing.assert_array_equal(model.draw(seed=1, **asked), trace["times"])
    assert f"{len(times)} GET requests in 60 s" in exported(model, "k6", **asked).decode()


def test_n_arrivals_are_those_that_come_closest_together():
    model = poisson_arrivals().model_copy(update={"samples": 5000})
    history = model.draw(duration=25, seed=1)
    assert np.ptp(model.draw(50, start="peak", seed=1)) == (history[49:] - history[:-49]).min()


def test_a_history_too_long_to_draw_still_peaks_at_its_busy_hour(site, link, monkeypatch):
    monkeypatch.setattr(peak, "_MOST_SEARCHED", 2000)
    monkeypatch.setattr(peak, "_PROBES", 24)
    assert len(site[1].draw(duration=600, start="peak", seed=1, scale=3)) == pytest.approx(3 * site[0], rel=0.15)
    monkeypatch.setattr(peak, "_MOST_SEARCHED", 60)
    monkeypatch.setattr(peak, "BLOCK", 12)
    assert fit(link[1], "mixture").draw(12, start="peak", seed=1).mean() > 1800


def test_a_trace_as_long_as_the_history_begins_with_it(link):
    model = fit(link[1], "mixture")
    np.testing.assert_array_equal(model.draw(5000, start="peak", seed=1), model.draw(5000, seed=1))


def test_what_has_no_peak_is_refused(site, link, tmp_path):
    with pytest.raises(BadInputError, match="Give duration or n"):
        site[1].draw(start="peak")
    with pytest.raises(ConflictError, match='"samples"'):
        poisson_arrivals().draw(10, start="peak")
    with pytest.raises(ConflictError, match="no times"):
        fit(link[0], "weibull", kind="size").draw(10, start="peak")
    with pytest.raises(BadInputError, match="draw_series"):
        site[1].draw_sizes(10, start="peak")
