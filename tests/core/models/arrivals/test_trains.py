"""Sizes and times together: the summary, the model `trains`, and the links that are sized with it."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.catalogue import EPOCH, arrivals_of
from traffictwin import BadInputError, ConflictError, Stream, fit, link_loss, load_model, rank, required_capacity
from traffictwin.base.serialization import Saved, decode, encode
from traffictwin.export.traces import DrawOptions, export
from traffictwin.models.trains.model import Trains
from traffictwin.online.sized.summary import SizedArrivals
from traffictwin.online.sized.waits import Waits


def packets(bursts, seed=0):
    """Trains of 1,500 bytes at 100 Mbit/s, among lone packets of 64."""
    random = np.random.default_rng(seed)
    lengths = random.geometric(0.08, bursts)
    places = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    full = np.repeat(np.cumsum(random.exponential(0.1, bursts)), lengths) + places * 120e-6
    times = np.append(full, random.uniform(0, full.max(), 2 * len(full)))
    order = np.argsort(times)
    return times[order].round(6), np.where(order < len(full), 1500.0, 64.0)


TIMES, SIZES = packets(500)
SPAN = np.ptp(TIMES)
GAP = SPAN / len(TIMES)


@cache
def stream():
    return arrivals_of(TIMES, sizes=SIZES)


@cache
def model():
    return fit(stream(), "trains")


def drawn(model, seed=0, duration=SPAN, **options):
    times = model.draw(duration=duration, seed=seed, **options)
    return times, model.draw_sizes(len(times), seed=seed, **options)


def queue(times, sizes, rate, delay=np.inf):
    """Each packet's wait, and the share of the bytes that is shed to keep waits within the delay."""
    free, waits, shed = 0.0, [], 0.0
    for time, size in zip(times.tolist(), sizes.tolist(), strict=True):
        shed += max(free - time - delay, 0)
        waits.append(min(max(free - time, 0), delay))
        free = time + waits[-1] + size / rate
    return np.array(waits), shed * rate / sizes.sum()


@pytest.mark.parametrize("utilisation", [0.1, 0.3, 0.6])
def test_drawn_packets_wait_as_the_real_ones_do(utilisation):
    rate = SIZES.sum() / SPAN / utilisation
    real, *ours = (
        np.quantile(queue(*trace, rate)[0], 0.99) for trace in [(TIMES, SIZES), *map(drawn, [model()] * 3, range(3))]
    )
    assert np.median(ours) == pytest.approx(real, rel=0.15)


def test_full_packets_come_in_trains_and_small_ones_alone():
    def close_behind(times, sizes):
        return [np.mean(np.diff(times)[sizes[1:] == size] < 200e-6) for size in (64, 1500)]

    np.testing.assert_allclose(close_behind(*drawn(model())), close_behind(TIMES, SIZES), atol=0.05)


def test_best_is_scored_on_how_sizes_queue():
    ranking = rank(arrivals_of(TIMES[:4000], sizes=SIZES[:4000]))
    errors = {row.model: row.scores.queueing for row in ranking.models if row.scores}
    assert ranking.best == "trains"
    assert errors.pop("trains") < 0.1
    assert min(errors.values()) > 0.2


@pytest.mark.parametrize("gaps", [1, 10, 100])
def test_capacity_and_loss_hold_down_to_one_mean_gap(gaps):
    need = required_capacity(stream(), delay=gaps * GAP * 1.001, loss=0.02, model=model())
    assert (
        queue(TIMES, SIZES, 1.1 * need.capacity, gaps * GAP)[1]
        < 0.02
        < queue(TIMES, SIZES, need.capacity / 1.1, gaps * GAP)[1]
    )
    assert not any("independently" in warning or "mean gap" in warning for warning in need.warnings)
    answer = link_loss(stream(), need.capacity / 1.3, delay=gaps * GAP, model=model())
    waits, loss = queue(TIMES, SIZES, need.capacity / 1.3, gaps * GAP)
    assert answer.loss == pytest.approx(loss, rel=0.25)
    assert answer.delay_quantiles["p50"] == pytest.approx(
        np.quantile(waits, 0.5, weights=SIZES, method="inverted_cdf"), rel=0.25
    )


def test_a_shorter_delay_or_a_model_of_independent_sizes_is_warned_of():
    assert "under the mean gap" in " ".join(required_capacity(stream(), model=model()).warnings)
    assert "trains draws them together" in " ".join(required_capacity(stream(), delay=1, model="renewal").warnings)


@pytest.mark.parametrize("count", [300, 2000, 30_000])
def test_no_stretch_of_the_trace_is_replayed(count):
    random = np.random.default_rng(count)
    gaps, sizes = random.lognormal(-5, 1.5, count), random.lognormal(8, 1, count)
    fitted = fit(arrivals_of(gaps=gaps, sizes=sizes), "trains")

    def stretches(values):
        """The order of size within each 16, which rounding and rescaling would not hide."""
        return {row.tobytes() for row in np.lib.stride_tricks.sliding_window_view(values, 16).argsort(axis=1)}

    for real, ours in [(gaps, np.diff(fitted.draw(count, seed=0))), (sizes, fitted.draw_sizes(count, seed=0))]:
        assert not stretches(real) & stretches(ours)


@pytest.mark.parametrize("scale", [0.4, 1, 2.5, 3])
def test_a_busy_hour_keeps_its_time_of_day_at_any_scale_and_date(scale):
    random, midnight = np.random.default_rng(0), EPOCH // 86_400 * 86_400
    busy = random.integers(3, size=6000) * 86_400 + random.uniform(9, 10, 6000) * 3600
    times = np.append(busy, random.uniform(0, 2.6 * 86_400, 4000))
    order = np.argsort(times)
    fitted = fit(arrivals_of(midnight + times[order], sizes=np.where(order < 6000, 900, 100)), "trains")
    for day in (-5, 1, 40):
        times, sizes = drawn(fitted, duration=8 * 3600, scale=scale, start=midnight + day * 86_400 + 5 * 3600)
        inside = times % 86_400 // 3600 == 9
        assert inside.sum() == pytest.approx(scale * 2064, rel=0.1)
        assert sizes[inside].mean() > 800 > 250 > sizes[~inside].mean()


def test_an_export_and_a_series_match_each_size_to_its_time():
    again = load_model(json.loads(model().model_dump_json()))
    trace = json.loads(b"".join(export(again, DrawOptions(duration=20, seed=4, scale=1.5, start="7"))))
    np.testing.assert_allclose([trace["times"], trace["sizes"]], drawn(model(), 4, 20, scale=1.5, start=7))
    series = again.draw_series(3000)
    assert np.median(np.diff(series.index.total_seconds())[series.to_numpy()[1:] == 1500]) < 200e-6
    with pytest.raises(BadInputError, match="same seed"):
        again.draw_sizes(5)


def test_arrivals_that_share_a_time_are_all_drawn():
    times = np.repeat(np.arange(40.0), 100)
    fitted = fit(arrivals_of(times, sizes=np.ones(4000)), "trains")
    assert len(fitted.draw(duration=38.5, seed=0, scale=2)) == pytest.approx(7800, rel=0.03)


@pytest.mark.parametrize("settings", [{}, {"half_life": 3}], ids=str)
def test_any_chunks_give_the_same_state(settings):
    random, cut = np.random.default_rng(1), Stream(kind="arrivals", **settings)
    times, sizes = packets(2000)
    sizes[random.random(len(sizes)) < 0.01] = sizes[:1500] = np.nan
    for rows in np.split(np.arange(len(times)), np.unique([1, 2501, 2502, *random.integers(2, 30_000, 25)])):
        cut.update(times[rows], sizes=sizes[rows])
        cut = Stream.from_bytes(cut.to_bytes())
    assert cut.to_bytes() == arrivals_of(times, sizes=sizes, **settings).to_bytes()


def test_a_half_life_forgets_old_traffic():
    random = np.random.default_rng(0)
    gaps = np.append(random.exponential(0.001, 50_000), random.exponential(0.05, 4000))
    fitted = fit(arrivals_of(gaps=gaps, sizes=np.repeat([100, 900], [50_000, 4000]), half_life=10), "trains")
    assert fitted.event_rate == pytest.approx(20, rel=0.15)
    assert np.median(fitted.draw_sizes(1000, seed=0)) == 900


def test_an_older_state_uses_it_once_it_has_enough_new_arrivals():
    old = Stream.from_bytes((Path(__file__).parents[2] / "states" / "v3-arrivals.state").read_bytes())
    assert not Trains.is_plausible(old.pipeline.summaries)
    old.update(old.pipeline.newest + TIMES, sizes=SIZES)
    assert fit(old, "trains").fit.outlined > len(TIMES)
    assert fit(old, "trains").event_rate > 0


def test_too_few_sizes_are_named():
    with pytest.raises(ConflictError, match="needs arrivals with sizes"):
        fit(arrivals_of(TIMES[:500]), "trains")
    with pytest.raises(ConflictError, match=r"has learnt 96 arrivals with sizes.*Send 160 more"):
        fit(arrivals_of(TIMES[:500], sizes=np.where(np.arange(500) < 400, np.nan, 1)), "trains")


def test_measured_waits_give_the_rate_that_a_brute_force_queue_needs():
    waits = Waits()
    waits.update(SIZES[:-1], np.diff(TIMES))
    for wanted, rate in zip([GAP, 10 * GAP], waits.rates_for(np.array([GAP, 10 * GAP])), strict=True):
        assert np.sqrt(np.mean(queue(TIMES, SIZES, rate)[0] ** 2)) == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [("outline", "octaves", bytes([5, 6])), ("examples", "records", bytes(19)), ("waits", "tally", bytes(8))],
)
def test_a_damaged_summary_is_refused(part, field, value):
    fields = decode(encode(stream().summaries.sized.save())).fields
    fields[part][field] = value
    with pytest.raises(BadInputError, match=part):
        SizedArrivals().restore(Saved(fields, "sized"))


def test_a_typed_in_document_draws_or_says_what_is_wrong():
    document = {"model": "trains", "parameters": Trains.EXAMPLE}
    assert len(load_model(document).draw(duration=7.29, seed=0)) == pytest.approx(800, abs=4)
    with pytest.raises(BadInputError, match="scale of"):
        load_model(document).draw(5, scale=1e-6)
    for change, cause in [({"span": [1]}, "differ in length"), ({"span": [0, 0], "after": [0, 0]}, "takes no time")]:
        with pytest.raises(BadInputError, match=cause):
            load_model(document | {"parameters": Trains.EXAMPLE | {"outline": Trains.EXAMPLE["outline"] | change}})
