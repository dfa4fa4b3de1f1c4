import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

from tests.catalogue import EPOCH, SHAPES, arrivals_of, bursty, stream_of
from traffictwin import ConflictError, Stream, TooFewSamplesError, fit, load_model, plot
from traffictwin.selection.fitting import applicable

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def panels(*arguments):
    figure = plot(*arguments)
    figure.draw_without_rendering()
    return {axes.get_title("left").partition(",")[0]: axes for axes in figure.axes}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_of_data_is_drawn_without_a_warning(shape):
    kind = ("rate", "size", "duration")[list(SHAPES).index(shape) % 3]
    assert {"Density", "Tail", "Quantile-quantile"} <= panels(stream_of(SHAPES[shape], kind=kind), "mixture").keys()


@pytest.mark.parametrize("model", applicable("arrivals"))
def test_arrivals_are_shown_as_the_gaps_or_counts_that_the_model_describes(model):
    stream = arrivals_of(gaps=np.where(bursty(1500) > 2000, bursty(1500, 1) / 1000, 0.02), sizes=bursty(1500, 2))
    counts = fit(stream, model).drawing.SERIES == "counts"
    assert panels(stream, model)["Tail"].get_xlabel() == ("Rate (arrivals/s)" if counts else "Gap")


def test_the_quantiles_are_the_samples_against_the_models():
    values = np.random.default_rng(0).exponential(2, 1000)
    model = load_model({"model": "weibull", "parameters": {"shape": 1, "scale": 6}})
    measured, fitted = panels(stream_of(values, kind="size"), model)["Quantile-quantile"].lines[1].get_data()
    levels = stats.expon(scale=6).cdf(fitted)
    assert levels.max() == pytest.approx(0.999)
    assert np.searchsorted(np.sort(values), measured) == pytest.approx(1000 * levels, abs=1.01)


@pytest.mark.parametrize(
    ("settings", "label", "factor"),
    [
        ({"unit": "bytes"}, "Rate (bit/s)", 8 / 300),
        ({"unit": "Mbps"}, "Rate (bit/s)", 1e6),
        ({"unit": "kB", "reading": "per_second"}, "Rate (bit/s)", 8000),
        ({"unit": "mpps"}, "Rate (packets/s)", 1e6),
        ({"unit": "drops"}, "Traffic (drops per 5 min)", 1),
        ({"unit": "KiB", "kind": "size"}, "Size (bytes)", 1024),
        ({"unit": "ms", "kind": "duration"}, "Duration", 1e-3),
    ],
    ids=str,
)
def test_axes_are_in_the_units_that_they_name(settings, label, factor):
    model = fit(stream := stream_of(bursty(100), interval=300, **settings), "mixture")
    trace = plot(stream, model).axes[0]
    assert trace.get_ylabel() == label
    assert trace.lines[0].get_ydata() == pytest.approx(model.draw(100, seed=1) * factor)


def test_profiles_are_on_the_clock():
    times = EPOCH + 3600 * np.arange(24 * 70)
    hours, weekdays = times // 3600 % 24, (times // 86_400 + 3) % 7
    found = panels(stream_of(bursty(len(times)) + 5000 * (hours == 15) + 3000 * (weekdays == 2), times), "mixture")
    for title, step, busiest in (("Daily profile", 3600, 15), ("Weekly profile", 86_400, 2)):
        for line in found[title].lines:
            assert line.get_xdata()[np.nanargmax(line.get_ydata())] // step == busiest
    assert found["Weekly profile"].get_xticklabels()[2].get_text() == "Wed"


def test_a_model_that_cannot_be_set_beside_the_stream_is_refused():
    model = fit(bursty(100), "mixture")
    with pytest.raises(TooFewSamplesError):
        plot(Stream(), model)
    with pytest.raises(ConflictError, match="kind=arrivals"):
        plot(arrivals_of(gaps=bursty(100)), model)
    assert not pyplot.get_fignums()
