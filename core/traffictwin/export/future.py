"""A trace of a coming period."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from traffictwin.analysis.forecasting.future import course, pattern_of
from traffictwin.analysis.forecasting.past import MONTH, Past, Weeks
from traffictwin.analysis.forecasting.period import When
from traffictwin.analysis.forecasting.projection import Projection
from traffictwin.base.arrays import Floats
from traffictwin.base.conversion import Seconds, Time, as_time, in_seconds
from traffictwin.base.errors import BadInputError
from traffictwin.base.keywords import known_keywords
from traffictwin.export.traces import DrawOptions, Reshape, trace_of
from traffictwin.models.base import Model
from traffictwin.models.drawing import ArrivalDrawing
from traffictwin.models.peak import is_peak
from traffictwin.readers.parsing.times import parse_start
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import BEST, fit, load_model


@dataclass(frozen=True)
class Future:
    model: Model
    level: float
    """That of the pattern which the model was fitted to."""
    projection: Projection
    warnings: list[str]
    """Of the pattern."""

    @classmethod
    def of(cls, traffic: Traffic | None, model: Model | str | None, **options: object) -> Self:
        if traffic is None or isinstance(model, Model):
            raise BadInputError("A forecast fits its own model, to recent traffic. Give a model's name and the stream.")
        stream = as_stream(traffic)
        pattern = pattern_of(stream)
        fitted = fit(pattern.stream, model or BEST, **options)  # type: ignore[arg-type]
        return cls(fitted, pattern.level, Projection.of(Past(stream)), pattern.warnings)

    def outlook(self) -> str:
        """As JSON, all but the model that a trace depends on."""
        weeks, end = self.projection.weeks, self.projection.end
        return json.dumps([self.level, end, weeks.tail, weeks.p95.tolist(), weeks.steady.tolist(), weeks.mean.tolist()])

    def to_json(self) -> bytes:
        return f"[{self.model.model_dump_json()},{self.outlook()},{json.dumps(self.warnings)}]".encode()

    @classmethod
    def from_json(cls, document: bytes) -> Self:
        model, (level, end, tail, p95, steady, mean), warnings = json.loads(document)
        weeks = Weeks(np.array(p95), np.array(steady), np.array(mean), tail)
        return cls(load_model(model), level, Projection(weeks, end), warnings)

    def plan(self, asked: DrawOptions) -> tuple[DrawOptions, Reshape | None]:
        """What to draw from the model. A rate follows the forecast as it goes; arrivals keep that of their middle."""
        if is_peak(asked.start):
            raise BadInputError(
                "A forecast starts at a date. For the peak at a coming level, use start=peak with the growth as scale."
            )
        asked = asked.seeded()
        assert asked.seed is not None
        duration = asked.duration or (None if asked.n else MONTH)
        seconds = duration or self.model.extent(asked.n, None, asked.scale).seconds
        start = When.of(None if asked.start is None else parse_start(asked.start), seconds).first(self.projection)
        factors = course(self.projection, self.level, asked.seed)
        period = {"start": repr(start), "duration": duration}
        if isinstance(self.model.drawing, ArrivalDrawing):
            scale = asked.scale * float(factors(np.array([start + seconds / 2]))[0])
            return asked.model_copy(update=period | {"scale": scale}), None
        seed, scale = asked.seed, asked.scale
        return asked.model_copy(update=period | {"scale": 1.0}), lambda blocks: self._following(
            blocks, start, lambda times: scale * factors(times), seed
        )

    def _following(
        self, blocks: Iterable[Floats], start: float, factors: Callable[[Floats], Floats], seed: int
    ) -> Iterator[Floats]:
        random, done = np.random.default_rng([seed, 2]), 0
        for block in blocks:
            values = block * factors(start + (done + np.arange(len(block))) * self.model.drawing.interval)
            done += len(block)
            yield np.floor(values + random.random(len(values))) if self.model.whole else values


@known_keywords
def draw_forecast(
    stream: Traffic,
    model: str = BEST,
    *,
    start: Time | None = None,
    duration: Seconds = MONTH,
    seed: int | None = None,
    scale: float = 1.0,
) -> Floats:
    """A synthetic trace of a coming period: the recent bursts and cycles, at the level of the forecast.

    Seeds spread over the forecast's range, so one in ten is above its `high`. Seed 0 follows the forecast itself.

    Parameters
    ----------
    stream, start, duration
        As for `forecast`.
    model
        The name of the model to fit to the recent traffic.
    seed, scale
        As for `Model.draw`.

    Examples
    --------
    >>> link = pd.Series(np.geomspace(3, 6, 365), pd.date_range("2025-01-01", periods=365))
    >>> trace = traffictwin.draw_forecast(link, "mixture", start="2026-12-01", seed=0)
    >>> len(trace), bool(10 < trace.mean() < 13)
    (28, True)
    """
    first = None if start is None else repr(as_time(start, "start"))
    asked = DrawOptions.parse(
        {"start": first, "duration": in_seconds(duration, "duration"), "seed": seed, "scale": scale}
    )
    future = Future.of(stream, model)
    options, reshape = future.plan(asked)
    trace = trace_of(future.model, options, reshape)
    return trace.origin + np.concatenate([np.empty(0), *trace.blocks])
