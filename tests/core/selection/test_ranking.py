import numpy as np
import pytest
from scipy import stats

from tests.catalogue import EPOCH, arrivals_of, autocorrelation, bursty, stream_of
from traffictwin import ConflictError, fit, load_model, rank, required_capacity
from traffictwin.selection.fitting import Fitter
from traffictwin.selection.ranking import Ranked, rank_rows
from traffictwin.selection.scores import Scores, score


def test_the_scores_measure_what_they_name():
    values = bursty(30_000)
    marginal = {"family": "lognormal", "weights": [1], "means": [np.log(1100)], "sigmas": [0.5]}
    scores = score(load_model({"model": "mixture", "parameters": {"marginal": marginal}}), stream_of(values))
    assert scores.marginal == pytest.approx(
        stats.kstest(values, stats.lognorm(0.5, scale=1100).cdf).statistic, abs=0.003
    )
    levels = [0.9, 0.99, 0.999]
    errors = np.log(stats.lognorm(0.5, scale=1100).ppf(levels) / np.quantile(values, levels))
    assert scores.tail == pytest.approx(np.abs(errors).mean(), abs=0.01)
    # The model is white, so the error is the stream's own autocorrelation, and its bursts average out far too fast.
    expected = np.mean([abs(autocorrelation(values, round(lag))) for lag in np.geomspace(1, len(values) / 16, 60)])
    assert scores.autocorrelation == pytest.approx(expected, rel=0.2)
    assert scores.burstiness > 0.5


def test_on_off_traffic_goes_to_the_model_that_keeps_its_runs():
    random = np.random.default_rng(0)
    runs = np.column_stack([random.integers(3, 6, 400), random.integers(15, 30, 400)]).ravel()
    ranking = rank(stream_of(np.repeat([1, 0] * 400, runs) * random.lognormal(9, 0.3, runs.sum())))
    assert (ranking.best, ranking.warnings) == ("multiscale", [])
    assert ranking.models[-1].scores.total > 3 * ranking.models[0].scores.total


def test_a_periodic_source_goes_to_on_off():
    random = np.random.default_rng(0)
    assert fit(arrivals_of(gaps=0.02 + (random.random(9000) < 0.05) * random.exponential(0.6, 9000))).model == "on-off"


def test_a_poor_best_and_a_short_history_are_said_in_words():
    poor, short = rank(stream_of(np.tile([1.0, 50, 400, 9], 50), kind="size")).warnings
    assert "Even the best model" in poor
    assert "autocorrelation is off" in poor
    assert "The history is short: 200 samples" in short


def test_a_poller_that_runs_slow_is_warned_of():
    on_time, slow = (rank(stream_of(bursty(3000), EPOCH + pace * np.arange(3000), interval=60)) for pace in (60, 60.5))
    assert not on_time.warnings
    assert "adds up to +1500 s" in slow.warnings[0]


def test_a_rates_period_can_be_set_once_it_has_samples():
    stream = stream_of(np.tile([1.0, 50, 400, 9], 200))
    assert fit(stream, "multiscale").parameters.cycles
    assert not fit(stream.reconfigured({"period": "none"}), "multiscale").parameters.cycles


def test_a_stream_that_no_model_suits_says_why():
    stream = arrivals_of(np.full(500, 7.0))
    assert rank(stream).best is None
    with pytest.raises(ConflictError, match="different times"):
        fit(stream)


class Watched(Fitter):
    def __init__(self, stream):
        super().__init__(stream)
        self.steps = set()

    def step(self, name, options, compute, parse):
        self.steps.add(name)
        return super().step(name, options, compute, parse)


COUNTS = np.random.default_rng(0).poisson(20, 3000)


@pytest.mark.parametrize(
    ("values", "fitted"),
    [
        pytest.param(bursty(3000), {"multiscale"}, id="amounts"),
        pytest.param(COUNTS, {"multiscale", "mmpp"}, id="counts"),
        pytest.param(COUNTS * np.tile([1, 2, 5, 2], 750), {"multiscale"}, id="counts with a cycle"),
        pytest.param(bursty(200), {"multiscale", "mmpp", "mixture", "mixture-switching"}, id="too few for multiscale"),
    ],
)
def test_best_fits_only_the_models_that_matter_and_agrees_with_the_ranking(values, fitted):
    fitter = Watched(stream_of(values))
    best = fitter.fit("best", None)
    assert {step for step in fitter.steps if " " not in step} == fitted
    assert best.model == rank(stream_of(values)).best


@pytest.mark.parametrize(("total", "best"), [(0.09, "multiscale"), (0.11, "mixture")])
def test_only_a_close_multiscale_is_spared_its_rivals(total, best):
    totals = {"mmpp": 1.0, "multiscale": total, "mixture": 0.05}
    parts = {"marginal": 0, "tail": 0, "autocorrelation": 0, "burstiness": 0}
    rows = {name: Ranked(model=name, scores=Scores(**parts, total=total)) for name, total in totals.items()}
    assert rank_rows(stream_of(bursty(300)), rows).best == best


def test_a_capacity_is_the_same_from_the_scored_replicas_as_from_new_ones():
    values = bursty(3000)
    model = load_model(fit(stream_of(values)).model_dump())
    assert required_capacity(stream_of(values), delay=5) == required_capacity(stream_of(values), delay=5, model=model)
