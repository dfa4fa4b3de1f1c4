import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, ar1, arrivals_of, bursty, sessions, stream_of
from traffictwin import Stream, fit

DOUBLED = np.append(bursty(20_000), 2 * bursty(20_000, seed=1))


def test_the_summaries_are_those_of_exponentially_weighted_samples():
    values = DOUBLED[:23_000]
    stream, weights = stream_of(values, interval=10, half_life=30_000), 0.5 ** (np.arange(len(values))[::-1] / 3000)
    summary, mean = stream.summary(), np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights)
    assert (summary.count, stream.samples) == (len(values), pytest.approx(weights.sum(), rel=0.05))
    assert (summary.mean, summary.variance) == pytest.approx((mean, variance), rel=0.01)
    assert summary.quantiles["p90"] == pytest.approx(
        np.quantile(values, 0.9, weights=weights, method="inverted_cdf"), rel=0.02
    )
    covariances = stream.summaries.autocovariance.covariances()[0][0]
    for lag in (0, 1, 30):
        products = (values[lag:] - mean) * (values[: len(values) - lag] - mean)
        assert covariances[lag] == pytest.approx(np.average(products, weights=weights[lag:]), rel=0.03)


@pytest.mark.parametrize("model", ["mixture", "multiscale", "mmpp"])
def test_a_model_follows_a_link_whose_traffic_has_doubled(model):
    following, remembering = (fit(stream_of(DOUBLED, half_life=h), model).draw(50_000, seed=0) for h in (2500, None))
    assert following.mean() == pytest.approx(DOUBLED[20_000:].mean(), rel=0.1)
    assert remembering.mean() < 0.88 * DOUBLED[20_000:].mean()


def test_the_range_and_the_correlation_forget_too():
    values = np.append(1000 + 100 * ar1(5000, 0.95), 100 + 10 * ar1(30_000, 0.3))
    stream = stream_of(values, half_life=1000)
    assert stream.summary().max < 160
    assert stream.summaries.autocovariance.correlogram().correlations[0] == pytest.approx(0.3, abs=0.06)


def test_sizes_fade_by_their_times_or_else_by_their_number():
    by_time = stream_of(DOUBLED, EPOCH + np.arange(len(DOUBLED)) / 100, kind="size", half_life=20)
    by_number = stream_of(DOUBLED, kind="size", half_life=2000)
    assert by_time.samples == pytest.approx(by_number.samples, rel=0.1)
    assert by_time.summary().mean == pytest.approx(DOUBLED[20_000:].mean(), rel=0.08)


@pytest.mark.parametrize("model", ["renewal", "compound", "mixture", "multiscale"])
def test_arrivals_follow_a_doubled_rate_and_new_sizes(model):
    (old, old_clients), (new, new_clients) = sessions(3000, 1, [0.7], 1), sessions(8000, 2, [0.7], 1, seed=1)
    times, clients = np.append(old, 3000 + new), np.append(old_clients, 3000 + new_clients)
    fitted = fit(
        arrivals_of(times, clients=clients, sizes=np.where(times < 3100, 64, 1500), idle=20, half_life=400), model
    )
    assert len(fitted.draw(duration=4000, seed=0)) / 4000 == pytest.approx(2 / 0.3, rel=0.1)
    assert (fitted.draw_sizes(1000, seed=0) == 1500).mean() > 0.99


@pytest.mark.parametrize("shape", SHAPES)
def test_however_short_the_half_life_the_state_opens_and_a_model_can_be_fitted(shape):
    stream = Stream.from_bytes(stream_of(SHAPES[shape][:4000], half_life=1e-3).to_bytes())
    assert 256 <= stream.samples <= 320
    assert np.isfinite(fit(stream, "mixture").draw(10)).all()
