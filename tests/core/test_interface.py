"""What holds for every name that the library exports."""

import doctest
import inspect
import multiprocessing
import pickle
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import cache
from importlib.metadata import version

import numpy as np
import pytest

import traffictwin
from tests.catalogue import EPOCH, arrivals_of, bursty, stream_of
from traffictwin import BadInputError, ConflictError, Model, RecursiveEM, Stream, TrafficTwinError, fit
from traffictwin.base.errors import AmbiguousError, TooLargeError
from traffictwin.export.traces import DrawOptions
from traffictwin.models.registry import MODELS
from traffictwin.readers.options import FileOptions
from traffictwin.selection.fitting import applicable
from traffictwin.stream.settings import Settings

EXPORTED = [getattr(traffictwin, name) for name in traffictwin.__all__ if name != "__version__"]
METHODS = [
    *(getattr(Stream, name) for name in ("update", "summary", "to_bytes", "from_bytes")),
    *(getattr(Model, name) for name in ("draw", "draw_series", "blocks", "draw_sizes", "matrices")),
    MODELS["renewal"].count_distribution,
    MODELS["hyperexponential"].class_probabilities,
    RecursiveEM.update,
]
DOCUMENTED = [each for each in EXPORTED if not each.__name__.endswith("Error")] + METHODS
ERRORS = [
    TrafficTwinError("Wrong."),
    BadInputError("Bad."),
    ConflictError("No."),
    TooLargeError("Large."),
    AmbiguousError("Which?", "column", ["rx", "tx"]),
    traffictwin.TooFewSamplesError(2, 32),
]


@cache
def stream_of_kind(kind):
    values = bursty(1500).round()
    if kind == "arrivals":
        return arrivals_of(EPOCH + np.cumsum(values / 1e3), sizes=values, clients=np.arange(1500) // 5, idle=5)
    return stream_of(values, EPOCH + 300 * np.arange(1500), kind=kind, unit="bytes")


@cache
def model_named(name):
    if name == "on-off":
        return fit(arrivals_of(gaps=np.where(bursty(1500) > 2000, bursty(1500, 1) / 1000, 0.02)), name)
    return fit(stream_of_kind(next(kind for kind in ("rate", "size", "arrivals") if name in applicable(kind))), name)


def run_examples(documented, names):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(documented), names, documented.__name__, None, 0)
    result = doctest.DocTestRunner().run(test, clear_globs=False)
    assert result.attempted
    assert not result.failed
    return test.globs


@pytest.fixture(scope="module")
def example_names():
    return run_examples(traffictwin, {})


@pytest.mark.parametrize("documented", DOCUMENTED, ids=lambda each: each.__qualname__)
def test_a_docstring_has_each_parameter_and_an_example_that_runs(documented, example_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(documented, example_names)
    section = inspect.getdoc(documented).partition("Parameters\n---")[2].partition("Examples\n---")[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", section)))
    assert documented is Model or set(described) == inspect.signature(documented).parameters.keys() - {"self"}


def test_signatures_name_what_the_service_takes():
    def names(function):
        return inspect.signature(function).parameters.keys()

    assert names(Stream) == Settings.model_fields.keys()
    assert Stream().settings == Settings()
    assert names(traffictwin.read) >= FileOptions.model_fields.keys()
    assert names(traffictwin.write_trace) >= DrawOptions.model_fields.keys()
    with pytest.raises(BadInputError, match=r"dely: not a known name\. Use delay, "):
        traffictwin.required_capacity(stream_of_kind("rate"), dely=1)


def test_the_version_is_the_distributions():
    assert traffictwin.__version__ == version("traffictwin")


@pytest.mark.parametrize("name", ["required_capacity", "capacity_curve", "link_loss", "diagnose"])
def test_a_name_does_for_a_model_and_an_array_for_a_stream(name):
    function, values, more = getattr(traffictwin, name), bursty(300), [2000] * (name == "link_loss")
    expected = function(stream_of(values), *more, model=fit(values, "mixture"))
    assert function(values, *more, model="mixture") == expected
    with pytest.raises(BadInputError, match="There is no model 'mixtur'"):
        function(values, *more, model="mixtur")


def test_a_name_does_for_a_model_of_sizes():
    stream, model = stream_of_kind("size"), fit(stream_of_kind("size"), "weibull")
    assert traffictwin.compare(stream, ["weibull"]) == traffictwin.compare(stream, "weibull")
    assert traffictwin.compare(stream, ["weibull"]) == traffictwin.compare(stream, [model])
    assert traffictwin.mg1("weibull", 0.5, stream=stream) == traffictwin.mg1(model, 0.5)
    with pytest.raises(BadInputError, match="stream="):
        traffictwin.mg1("weibull", 0.5)


def test_a_delay_may_be_a_timedelta():
    stream, delay = stream_of_kind("rate"), timedelta(minutes=10)
    assert traffictwin.required_capacity(stream, delay=delay, model="mixture").delay == 600
    assert traffictwin.link_loss(stream, 5, delay=delay, model="mixture").delay == 600
    assert model_named("renewal").count_distribution(timedelta(seconds=3)).seconds == 3


def test_every_repr_is_a_few_lines():
    rate, sizes, arrivals = streams = [stream_of_kind(kind) for kind in ("rate", "size", "arrivals")]
    need = traffictwin.required_capacity(rate, model="mixture")
    answers = [
        need,
        *(function(rate) for function in (traffictwin.rank, traffictwin.diagnose, traffictwin.capacity_curve)),
        traffictwin.link_loss(rate, 5),
        traffictwin.compare(sizes),
        traffictwin.mg1(model_named("weibull"), 0.5),
        model_named("mmpp").matrices(),
        model_named("renewal").count_distribution(100),
        Stream().update([1] + [-1] * 9),
        Stream(labels={f"label{n}": "x" * 200 for n in range(32)}),
        RecursiveEM(3),
    ]
    models = [model_named(name) for name in MODELS]
    for shown in [*streams, arrivals.summary(), *answers, *models, *(model.parameters for model in models)]:
        assert repr(shown) == str(shown)
        assert repr(shown).startswith(f"{type(shown).__name__}(")
        assert len(repr(shown)) <= 600
        assert repr(shown).count("\n") < 8
    assert f"capacity={need.capacity:.5g}" in repr(need)
    assert need.warnings[0][:40] in repr(need)


def test_every_error_is_listed_here():
    def family(error):
        return {error}.union(*map(family, error.__subclasses__()))

    assert family(TrafficTwinError) == set(map(type, ERRORS))


def test_errors_streams_and_models_cross_a_process_pool():
    streams, models = map(stream_of_kind, ("rate", "size", "arrivals")), map(model_named, MODELS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:

        def there_and_back(sent):
            return pool.submit(pickle.loads, pickle.dumps(sent)).result()

        for error in ERRORS:
            back = there_and_back(error)
            assert (type(back), str(back), vars(back)) == (type(error), str(error), vars(error))
        with pytest.raises(traffictwin.TooFewSamplesError, match="Send 30 more"):
            pool.submit(fit, [1, 2]).result()
        for stream in streams:
            back, here = there_and_back(stream), Stream.from_bytes(stream.to_bytes())
            for copy in (back, here):
                copy.update(times=EPOCH + 1e6 + np.arange(600) * 300, **_more(stream))
            assert back.to_bytes() == here.to_bytes() != stream.to_bytes()
        for model in models:
            drawn, back = model.draw(50, seed=1), there_and_back(model)
            assert back == model
            assert (back.draw(50, seed=1) == drawn).all()


def _more(stream):
    return {"sizes" if stream.settings.kind == "arrivals" else "values": bursty(600).round()}


WITHOUT_THE_EXTRA = """
import sys
import traffictwin
assert not {"pandas", "matplotlib"} & sys.modules.keys()
sys.modules.update(pandas=None, matplotlib=None)
stream = traffictwin.Stream(kind="size")
stream.update([1, 2, None] * 20, ["2026-03-14"] * 60)
model = traffictwin.fit(stream, "weibull")
for call in (model.draw_series, lambda: traffictwin.plot(stream)):
    try:
        call()
    except ImportError as error:
        print(error)
"""


def test_pandas_and_matplotlib_are_needed_only_for_series_and_plots():
    said = subprocess.run([sys.executable, "-c", WITHOUT_THE_EXTRA], capture_output=True, text=True)
    assert re.findall("pip install (.*)", said.stdout) == ["pandas", "matplotlib"], said.stderr
