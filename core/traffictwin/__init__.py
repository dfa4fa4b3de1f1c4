"""Small online models of network traffic, and synthetic traffic drawn from them.

What is exported here is the library's whole public interface. The modules beneath it may change.

The examples in its docstrings use a week of five-minute `traffic`, a `stream` and a `model` of it, and some `sizes`:

>>> import numpy as np, pandas as pd, traffictwin
>>> random, times = np.random.default_rng(0), pd.date_range("2026-03-02", periods=2016, freq="5min")
>>> traffic = pd.Series(random.lognormal(20, 0.5, len(times)).round(), times)
>>> sizes = random.lognormal(8, 1.5, 5000).round()
>>> stream = traffictwin.Stream(unit="bytes")
>>> receipt = stream.update(traffic)
>>> model = traffictwin.fit(stream, "mixture")
"""

from importlib.metadata import version as _version

from traffictwin.analysis.capacity import capacity_curve, link_loss, required_capacity
from traffictwin.analysis.comparison import compare
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.analysis.forecasting.forecast import forecast
from traffictwin.analysis.plots.figure import plot
from traffictwin.analysis.queueing import mg1
from traffictwin.analysis.servers import required_servers
from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError, TrafficTwinError
from traffictwin.export.files import write_trace
from traffictwin.export.future import draw_forecast
from traffictwin.models.base import Model
from traffictwin.models.mmpp.superposition import superpose
from traffictwin.online.em import RecursiveEM
from traffictwin.readers.files import read, read_streams
from traffictwin.selection.fitting import fit, load_model, rank
from traffictwin.stream.stream import Stream
from traffictwin.stream.sums.adding import sum_streams

__version__ = _version("traffictwin")

__all__ = [
    "BadInputError",
    "ConflictError",
    "Model",
    "RecursiveEM",
    "Stream",
    "TooFewSamplesError",
    "TrafficTwinError",
    "__version__",
    "capacity_curve",
    "compare",
    "diagnose",
    "draw_forecast",
    "fit",
    "forecast",
    "link_loss",
    "load_model",
    "mg1",
    "plot",
    "rank",
    "read",
    "read_streams",
    "required_capacity",
    "required_servers",
    "sum_streams",
    "superpose",
    "write_trace",
]
