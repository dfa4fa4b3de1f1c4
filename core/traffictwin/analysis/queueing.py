"""The M/G/1 queue: Poisson arrivals, one server, first come first served, and service times from a model.

With utilisation ρ, arrival rate λ and service time S (Pollaczek and Khinchine; Takács):

    E[W] = λ·E[S²] / (2(1 - ρ))        E[W²] = 2·E[W]² + λ·E[S³] / (3(1 - ρ))        E[N] = ρ + λ·E[W]

W itself is the sum of a geometric number of residual service times R, with P(R > x) = ∫_x P(S > u) du / E[S].
Its quantiles come from that sum on a lattice, which needs no moment beyond the first.
"""

import math
from typing import Annotated

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError, either
from traffictwin.base.values import Between, Figure, Value, figure
from traffictwin.models.base import Model
from traffictwin.models.registry import INDEPENDENT
from traffictwin.models.tails.independent import Independent, Law
from traffictwin.readers.traffic import Traffic
from traffictwin.selection.fitting import model_for

_LEVELS = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p99.9": 0.999}
_POISSON = (
    "Jobs are assumed to arrive at random, as a Poisson process. Real requests come in bursts, and can wait many times "
    "as long. Send their times and sizes to a stream of kind=arrivals, and ask /servers (required_servers)."
)
_LATTICE = 8192
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Load(Value):
    utilisation: Annotated[float, Between(0.0001, 0.9999)]
    """The share of the time that the server is busy."""
    speed: Annotated[float, Between(1e-30, 1e30)] = 1.0
    """What the server gets through in a second, in the stream's unit. At 1, times are in that unit."""


class Queue(Load):
    model: str
    arrival_rate: float
    mean_number: Figure
    """Waiting or being served."""
    mean_wait: Figure
    """Before service begins."""
    wait_cv2: Figure | None
    """The wait's variance over its squared mean; null where the mean is infinite."""
    wait_quantiles: dict[str, Figure]
    """`infinite` here means beyond 1e100."""
    warnings: list[str]
    """The model's own, if its fit is poor; and that arrivals are assumed to be Poisson."""


def mg1(model: Model | str, utilisation: float, *, speed: float = 1.0, stream: Traffic | None = None) -> Queue:
    """The M/G/1 queue: the wait at one server whose jobs arrive at random and have this model's sizes or durations.

    Real requests come in bursts, and wait longer than these Poisson arrivals. `required_servers` queues those.

    Parameters
    ----------
    model
        A model of independent sizes or durations, or the name of one to fit to `stream`.
    utilisation
        The share of the time that the server is busy.
    speed
        What the server gets through in a second, in the model's unit. At 1, waits are in that unit.
    stream
        The traffic, if `model` is a name.

    Examples
    --------
    >>> jobs = traffictwin.load_model({"model": "hyperexponential", "parameters": {"weights": [1], "rates": [0.5]}})
    >>> round(traffictwin.mg1(jobs, 0.8).mean_wait, 6)
    8.0
    """
    load = Load.parse({"utilisation": utilisation, "speed": speed})
    model = model_for(model, stream)
    if model.source.kind == "arrivals":
        raise ConflictError(
            "M/G/1 would take this model's gaps between arrivals for the sizes of jobs. Ask /servers "
            "(required_servers), which queues the arrivals with their own sizes and bursts."
        )
    if not isinstance(model, Independent):
        raise ConflictError(
            f"M/G/1 takes independent service times, which {model.model} does not have. Use {either(INDEPENDENT)}."
        )
    first, second, third = (model.moment(order) for order in (1, 2, 3))
    if math.isinf(first):
        raise ConflictError(f"This {model.model} has an infinite mean, so no arrival rate gives that utilisation.")
    rho, rate = load.utilisation, load.utilisation / first
    wait = rate * second / (2 * (1 - rho))
    return Queue(
        **dict(load),
        model=model.model,
        arrival_rate=rate * load.speed,
        mean_number=figure(rho + rate * wait),
        mean_wait=figure(wait / load.speed),
        wait_cv2=None if math.isinf(wait) else figure(1 + rate * (third / wait) / wait / (3 * (1 - rho))),
        wait_quantiles={
            name: figure(_wait_quantile(model.parameters, rho, level) / load.speed) for name, level in _LEVELS.items()
        },
        warnings=[*model.warnings, _POISSON],
    )


def _wait_quantile(law: Law, rho: float, level: float) -> float:
    if rho <= 1 - level + 1e-12:
        return 0.0  # that many find the server idle
    span = law.moment(1) / (1 - rho)
    while (tail := _wait_tail(law, rho, span))[-1] > 1 - level:
        span *= 1000
        if span > 1e103:
            return math.inf
    # Narrow the lattice until the quantile lies well along it.
    for _ in range(20):
        places = np.append(0, np.arange(_LATTICE) + 0.5) * span / _LATTICE
        quantile = float(np.interp(level - 1, -np.append(rho, tail), places))
        if quantile > span / 4:
            break
        span = 1.5 * quantile + 4 * span / _LATTICE
        tail = _wait_tail(law, rho, span)
    return quantile


def _wait_tail(law: Law, rho: float, span: float) -> Floats:
    """P(W > x) at the middle of each of the lattice's cells over [0, span]."""
    # Averaging P(R > x) over each cell keeps the mean of R, even where a cell is far longer than most jobs.
    # The first cell, where nearly all of that mean may lie, is taken in ever shorter pieces.
    step = span / _LATTICE
    first_cell = np.append(0, np.geomspace(1e-15 * step, step, 120))
    edges = np.append(first_cell, step * np.arange(2, _LATTICE + 1))
    halves = np.diff(edges) / 2
    nodes = (edges[:-1] + halves)[:, None] + halves[:, None] * _NODES
    areas = law.excess(nodes.ravel()).reshape(nodes.shape) @ _NODE_WEIGHTS * halves / law.moment(1)
    residual = np.append(areas[: len(first_cell) - 1].sum(), areas[len(first_cell) - 1 :]) / step

    # In generating functions T = ρG / (1 - ρ + ρ(1 - z)G). Evaluating inside the unit circle stops the wrap-around.
    damping = 1e-5 ** (np.arange(_LATTICE) / _LATTICE)
    z = damping[1] * np.exp(-1j * np.pi * np.arange(_LATTICE + 1) / _LATTICE)
    transform = rho * np.fft.rfft(residual * damping, 2 * _LATTICE)
    return np.minimum.accumulate(np.fft.irfft(transform / (1 - rho + (1 - z) * transform))[:_LATTICE] / damping)
