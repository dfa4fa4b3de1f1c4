import json
import subprocess
import sys

import pytest

from tests.running import Service

pytestmark = pytest.mark.slow

# In a process of its own, since other tests compile loops too.
_REQUESTS = """
import gc
import numba
import numpy as np
from traffictwin import Stream, fit, link_loss, rank, required_capacity
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.export.traces import DrawOptions, export
from traffictwin_service.runtime.tuning import warm_up

def loaded():
    loops = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
    ours = [loop for loop in loops if loop.py_func.__module__.startswith("traffictwin")]
    return {f"{loop.__name__}{types}" for loop in ours for types in loop.signatures}

warm_up()
ready = loaded()
assert ready
random, n = np.random.default_rng(0), 3000
values = (random.lognormal(3, 0.5, n) * (2 + np.sin(np.arange(n) * np.pi / 12))).round()
times = 1.7e9 + np.cumsum(random.exponential(1, n))
for settings, chunk in [
    ({}, {"values": values}),
    ({"reading": "counter", "half_life": 900}, {"values": np.cumsum(values), "times": 1.7e9 + np.arange(n)}),
    ({"reading": "records", "interval": 5}, {"values": values, "times": times}),
    ({"kind": "size"}, {"values": values}),
    ({"kind": "arrivals"}, {"times": times, "sizes": values, "clients": random.integers(500, size=n)}),
]:
    stream = Stream(**settings)
    stream.update(**chunk)
    stream = Stream.from_bytes(stream.to_bytes())
    stream.summary()
    for entry in rank(stream).models:
        if entry.scores:
            model = fit(stream, entry.model)
            model.draw(100)
            diagnose(stream, model)
    if stream.settings.kind in ("rate", "arrivals"):
        model = fit(stream)
        link_loss(stream, required_capacity(stream, model=model, delay=5, loss=0.01).capacity, model=model)
        assert any(export(model, DrawOptions(format="ns3", n=100)))
print(*sorted(loaded() - ready), sep="\\n", end="")
"""


def test_no_request_waits_for_a_loop_to_be_compiled():
    done = subprocess.run([sys.executable, "-c", _REQUESTS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == []


# The command itself, which on its way out writes down what it has changed.
_SERVE = """
import atexit, gc, json, pathlib, sys
from traffictwin_service.cli import main

def settings():
    frozen = gc.get_freeze_count() > 1000  # some Pythons start with a few hundred
    return {"switching": sys.getswitchinterval(), "thresholds": gc.get_threshold(), "frozen": frozen}

before, report = settings(), pathlib.Path(sys.argv.pop(1))
atexit.register(lambda: report.write_text(json.dumps([name for name in before if settings()[name] != before[name]])))
main()
"""


@pytest.mark.parametrize(
    ("flags", "variables", "changed"),
    [
        ([], {}, ["switching", "thresholds", "frozen"]),
        (["--no-tune-runtime"], {}, []),
        ([], {"TRAFFICTWIN_TUNE_RUNTIME": "false"}, []),
    ],
    ids=["default", "flag", "variable"],
)
def test_one_option_leaves_the_interpreter_as_it_was(tmp_path, flags, variables, changed):
    service, report = Service(tmp_path / "data", *flags, **variables), tmp_path / "changed.json"
    service.command[:1] = [sys.executable, "-c", _SERVE, str(report)]
    with service:
        assert service.get(service.create([1, 2, 3]))["mean"] == 2
    assert json.loads(report.read_text()) == changed
