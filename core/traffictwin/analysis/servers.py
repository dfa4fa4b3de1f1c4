"""How many servers a stream of requests needs.

Replicas of the stream's history, with their bursts and sizes, are put through one queue, and the answer is the median
of what they need. The range is made as that of a capacity is: `low` from how much the replicas differ, `high` from how
much the quarters of the history do, and both widened by the model's own error.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from traffictwin.analysis.capacity import Delay, Scale
from traffictwin.analysis.link_simulation import DEVIATIONS, SEEN_ENOUGH
from traffictwin.base.arrays import Floats
from traffictwin.base.conversion import Seconds, in_seconds
from traffictwin.base.errors import ConflictError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.server_queue import least_servers
from traffictwin.base.times import since
from traffictwin.base.values import Between, Value
from traffictwin.models.base import Model
from traffictwin.models.drawing import ArrivalDrawing
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import replicas_for
from traffictwin.selection.ranking import doubts
from traffictwin.selection.replicas import LONGEST, Replicas
from traffictwin.selection.scores import score
from traffictwin.stream.stream import Stream

_BUDGET = 2**21  # arrivals, in all replicas together
_FEWEST_REPLICAS, _MOST_REPLICAS, _QUARTERED = 3, 15, 3
_STRETCHES = 64
_LARGE_POOL = 250  # busy servers; from here on, the need grows nearly in step with the traffic, and no faster
_FEW_BURSTS = 0.6  # of the answer; if the median quarter needs less, the others decide it


class WaitTarget(Value):
    speed: Annotated[float, Between(1e-30, 1e30)]
    """What one server gets through in a second, in the unit of the sizes. Without sizes, in requests."""
    wait: Delay
    """The seconds that a request may wait before a server takes it."""
    quantile: Annotated[float, Between(0.5, 1)] = 0.99
    """The share of the requests that must wait no longer."""
    scale: Scale = 1.0
    """Growth: this many times the requests, with the same sizes."""


class Servers(WaitTarget):
    model: str
    servers: int
    """The fewest that the traffic so far needed."""
    low: int
    high: int
    """With a margin, because the next period will differ."""
    arrival_rate: float
    """Requests a second, after `scale`."""
    service_time: float
    """The mean seconds that a server spends on a request."""
    utilisation: float
    """The share of the time that each of `servers` is busy."""
    warnings: list[str]


class _Jobs(NamedTuple):
    times: Floats
    sizes: Floats
    span: float


@known_keywords
def required_servers(
    stream: Traffic,
    *,
    speed: float,
    wait: Seconds,
    quantile: float = 0.99,
    scale: float = 1.0,
    model: Model | str | None = None,
) -> Servers:
    """The fewest `servers` behind one first-come-first-served queue, with a range from `low` to `high`.

    Parameters
    ----------
    stream
        A `Stream` of arrivals. Their sizes are the work that each brings.
    speed
        What one server gets through in a second, in the unit of the sizes. Without sizes, in requests.
    wait
        How long a request may wait before a server takes it: seconds or a timedelta.
    quantile
        The share of the requests that must wait no longer.
    scale
        Growth: this many times the requests, with the same sizes.
    model
        A model of this stream, or a model's name. By default the best.

    Examples
    --------
    >>> requests = traffictwin.Stream(kind="arrivals")
    >>> receipt = requests.update(gaps=np.full(2000, 0.1), sizes=np.full(2000, 95))
    >>> traffictwin.required_servers(requests, speed=100, wait=0.5, model="renewal").servers
    10
    """
    wanted = WaitTarget.parse({"speed": speed, "wait": in_seconds(wait, "wait"), "quantile": quantile, "scale": scale})
    require_arrivals(learnt := as_stream(stream))
    return size_servers(wanted, replicas_for(model, learnt))


def require_arrivals(stream: Stream) -> None:
    if (kind := stream.settings.kind) != "arrivals":
        other = "Ask for its capacity" if kind == "rate" else "Use the M/G/1 queue"
        raise ConflictError(
            f"Counting servers needs the time of each request, and a {kind} stream has none. {other}, or send the "
            "requests with their sizes to a stream of kind=arrivals."
        )


def size_servers(wanted: WaitTarget, replicas: Replicas) -> Servers:
    """`required_servers`, for a caller that has the replicas."""
    model, stream = replicas.model, replicas.stream
    if not isinstance(drawing := model.drawing, ArrivalDrawing):
        raise ConflictError("The model was not fitted to this stream: it is no model of arrivals.")
    rate, span = drawing.rate * wanted.scale, (model.samples or stream.samples) / drawing.rate
    service_time = (model.source.sizes.moment(1) if model.source.sizes else 1.0) / wanted.speed
    steady = math.floor(rate * service_time) + 1  # with fewer, the queue would grow for as long as the traffic ran

    # Too many requests for a large pool are shared among equal pools, of which one is simulated.
    pools = max(min(_FEWEST_REPLICAS * rate * span / _BUDGET, steady / _LARGE_POOL), 1.0)
    needs: list[int] = []
    quarters: list[list[int]] = []
    for jobs in _replicas(model, rate / pools, span, wanted.scale / pools):
        needs.append(_need(jobs.times, jobs.sizes, wanted, needs[-1] if needs else round(steady / pools)))
        if len(quarters) < _QUARTERED:
            cuts = np.searchsorted(jobs.times, jobs.span * np.array([0.25, 0.5, 0.75]))
            parts = zip(np.split(jobs.times, cuts), np.split(jobs.sizes, cuts), strict=True)
            quarters.append([_need(times, sizes, wanted, needs[-1]) for times, sizes in parts])

    scores, drawn = score(model, stream, LONGEST, replicas), float(np.median(needs))
    spreads = np.array([np.std(needs), np.std(quarters, axis=1, ddof=1).mean()]) / drawn
    below, above = np.hypot(np.log1p(DEVIATIONS * spreads), max(scores.burstiness or 0, scores.queueing or 0))
    servers = max(math.ceil(drawn * pools), steady)
    warnings = doubts(stream, f"The model {model.model}", scores)
    warnings += _doubts(wanted, model, rate / pools, span, service_time)
    if servers > steady and (quiet := float(np.median(quarters)) / drawn) < _FEW_BURSTS:
        warnings.append(
            f"The answer rests on very few bursts: a typical quarter of the history needs {quiet:.0%} of it, and a "
            "period with a larger burst would need more than the range shows."
        )
    return Servers(
        **dict(wanted),
        model=model.model,
        servers=servers,
        low=max(round(servers * math.exp(-below)), steady),
        high=max(round(servers * math.exp(above)), math.ceil(max(needs) * pools)),
        arrival_rate=rate,
        service_time=service_time,
        utilisation=rate * service_time / servers,
        warnings=warnings,
    )


def _need(times: Floats, sizes: Floats, wanted: WaitTarget, guess: int) -> int:
    return least_servers(times, sizes / wanted.speed, wanted.wait, wanted.quantile, guess)


def _replicas(model: Model, rate: float, span: float, scale: float) -> Iterator[_Jobs]:
    """A history of too many requests is stood in for by stretches from all over it, joined end to end."""
    if rate * span <= LONGEST:
        for seed in range(int(np.clip(_BUDGET // max(rate * span, 1), 1, _MOST_REPLICAS))):
            yield _drawn(model, 0.0, span, seed, scale)
        return
    length = _BUDGET / rate / _STRETCHES
    for replica in range(_FEWEST_REPLICAS):
        places = (np.arange(_STRETCHES) + np.random.default_rng(replica).random(_STRETCHES)) / _STRETCHES
        parts = [
            _drawn(model, place * (span - length), length, replica * _STRETCHES + index, scale)
            for index, place in enumerate(places)
        ]
        times = np.concatenate([part.times + index * length for index, part in enumerate(parts)])
        yield _Jobs(times, np.concatenate([part.sizes for part in parts]), _STRETCHES * length)


def _drawn(model: Model, offset: float, seconds: float, seed: int, scale: float) -> _Jobs:
    drawing, start = model.drawing, model.default_start + offset
    blocks = drawing.blocks(None, seconds, np.random.default_rng(seed), scale, start)
    times = np.concatenate([np.empty(0), *blocks]) - since(drawing.origin(start), start)
    if model.source.sizes is None:
        return _Jobs(times, np.ones(len(times)), seconds)
    return _Jobs(times, model.draw_sizes(len(times), seed=seed, scale=scale, start=start), seconds)


def _doubts(wanted: WaitTarget, model: Model, rate: float, span: float, service_time: float) -> list[str]:
    warnings, queued = [], span
    if model.source.sizes is None:
        warnings.append(f"The arrivals have no sizes, so every request is taken to last {service_time:.3g} s.")
    if rate * span > LONGEST:
        queued = _BUDGET / rate
        warnings.append(
            f"The history has too many requests to queue them all. Each replica has {_STRETCHES} stretches of "
            f"{queued / _STRETCHES:.3g} s, so it can miss a rare burst, and cuts longer ones short."
        )
    if (1 - wanted.quantile) * (seen := min(rate * queued, model.samples or math.inf)) < SEEN_ENOUGH:
        warnings.append(
            f"A quantile of {wanted.quantile:g} is rarer than {seen:,.0f} requests can support. Bursts larger than "
            "any seen would decide the matter."
        )
    if max(wanted.wait, service_time) > queued / 10:
        warnings.append(
            f"The wait or a request's own time is over a tenth of the {queued:.3g} s that were queued, which is too "
            "short for the queue to build up. Longer traffic may need more servers."
        )
    return warnings
