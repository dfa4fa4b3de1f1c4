import numpy as np
import pytest
from scipy import stats

from tests.catalogue import stream_of
from traffictwin import compare


def test_measured_figures_stand_beside_each_models():
    values = stats.lomax(1.7, scale=1000).rvs(5000, random_state=0)
    report = compare(stream_of(values, kind="size"))
    exact = {"mean": values.mean(), "cv2": values.var() / values.mean() ** 2, "third_moment": (values**3).mean()}
    exact |= {"median": np.median(values), "p99": np.quantile(values, 0.99)}
    assert report.measured["p99.99"] is None
    assert {name: report.measured[name] for name in exact} == pytest.approx(exact, rel=0.01)

    rows = {row.model: row for row in report.models}
    assert rows["hyperexponential"].relative_errors["mean"] == pytest.approx(0, abs=1e-9)
    assert rows["pareto"].figures["cv2"] == rows["pareto"].relative_errors["third_moment"] == "infinite"
    shape, _, scale = stats.weibull_min.fit(values, floc=0)
    weibull = stats.weibull_min(shape, scale=scale)
    assert rows["weibull"].figures["p99.9"] == pytest.approx(weibull.isf(0.001), rel=0.002)
    assert rows["weibull"].relative_errors["median"] == pytest.approx(weibull.median() / exact["median"] - 1, abs=0.01)


def test_a_model_that_does_not_suit_the_stream_says_why():
    rows = {row.model: row for row in compare(stream_of(np.full(100, 7), kind="size")).models}
    assert "constant" in rows["weibull"].unavailable
    assert rows["mixture"].relative_errors["median"] == 0
