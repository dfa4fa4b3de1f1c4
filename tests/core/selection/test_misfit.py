import numpy as np
import pytest
from scipy import signal

from tests.catalogue import stream_of
from traffictwin import diagnose, fit, load_model, mg1
from traffictwin.models import model_order
from traffictwin.models.registry import MODELS, models_with

STEADY = np.random.default_rng(0).gamma(4, size=4000)


def swells(n):
    return np.exp(signal.lfilter([0.1], [1, -0.98], np.random.default_rng(0).normal(size=n)))


@pytest.mark.parametrize("n", [200, 20_000])
@pytest.mark.parametrize("name", ["weibull", "hyperexponential"])
def test_a_model_of_its_own_samples_has_no_warning(name, n):
    source = load_model({"model": name, "parameters": MODELS[name].EXAMPLE})
    for seed in range(3):
        model = fit(source.draw(n, seed=seed), name, kind="size")
        assert "warnings" not in model.model_dump()
        assert "warnings" not in repr(model)


def test_a_wrong_distribution_is_named_with_its_figures():
    model = fit(STEADY, "hyperexponential", kind="duration")
    [poor] = [warning for warning in model.warnings if "poorly" in warning]
    assert "off by up to 25%" in poor  # Gamma(4) from the exponential of its mean
    assert f"95th percentile of its samples is {-STEADY.mean() * np.log(0.05):.3g}" in poor
    assert "warnings=" in repr(model)


def test_weak_bursts_are_named_and_the_right_ones_are_not():
    stream = stream_of(swells(20_000))
    assert "bursts are too weak" in fit(stream, "mixture-switching").warnings[0]
    assert diagnose(stream, "mixture-switching").warnings == list(fit(stream, "mixture-switching").warnings)
    assert not fit(stream, "mixture").warnings


def test_independent_gaps_are_doubted_only_where_arrivals_come_in_bursts():
    gaps = np.random.default_rng(1).exponential(size=20_000)
    steady, bursty = (
        fit(np.cumsum(each), "hyperexponential", kind="arrivals") for each in (gaps, gaps * swells(20_000))
    )
    assert not steady.warnings
    assert "bursts are too weak" in bursty.warnings[0]


def test_iterations_that_run_out_are_reported(monkeypatch):
    monkeypatch.setattr(model_order, "_FINAL_ITERATIONS", 0)
    model = fit(np.random.default_rng(0).weibull(0.5, 2000), "hyperexponential", kind="size")
    assert not model.fit.converged
    assert "did not converge" in model.warnings[-1]


@pytest.mark.parametrize("name", models_with("matrices"))
def test_matrices_repeat_a_documents_warnings(name):
    model = load_model({"model": name, "parameters": MODELS[name].EXAMPLE, "warnings": ["It is poor."]})
    assert "It is poor." in model.matrices().warnings


def test_a_queue_repeats_a_documents_warnings():
    document = fit(STEADY, "hyperexponential", kind="duration").model_dump(mode="json")
    assert set(document["warnings"]) <= set(mg1(load_model(document), 0.5).warnings)
