"""The models in order of their scores, and in plain words how far the best can be trusted."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.registry import MODELS
from traffictwin.online.drift import ALARM, drift_score
from traffictwin.selection.replicas import LONGEST, Replicas
from traffictwin.selection.scores import LONGEST_SCORED, Scores, score
from traffictwin.stream.stream import Stream

_TIE = 0.01  # totals this close differ by noise, so the registry's order decides
_CLOSE = 0.1  # a total at which no score is poor, and another model has little left to gain
_SHORT_HISTORY = 1000
_MOST_SLIP = 900  # seconds
_POOR = {"marginal": 0.1, "tail": 0.25, "autocorrelation": 0.1, "burstiness": 0.2, "queueing": 0.2}

Refusal = TooFewSamplesError | ConflictError
Outcomes = Mapping[str, Model | Refusal]


class Ranked(Value):
    model: str
    scores: Scores | None = None
    unavailable: str | None = None
    """Why the model cannot be fitted to this stream, if it cannot."""


class Ranking(Value):
    """Every model that applies to the stream's kind, the best first."""

    samples: int
    best: str | None
    """Null while no model can be fitted."""
    warnings: list[str]
    """Reasons not to trust even the best."""
    models: list[Ranked]

    def _headline(self) -> dict[str, Any]:
        return super()._headline() | {"models": {row.model: row.scores and row.scores.total for row in self.models}}


def choose(stream: Stream, names: Sequence[str], row: Callable[[str], Ranked]) -> str | None:
    """The best of these models, if any can be fitted. A row costs a fit, so only those that matter are asked for."""
    keepers = (name for name in names if MODELS[name].KEEPS_RARE_EVENTS and MODELS[name].is_plausible(stream.summaries))
    favourite = next(keepers, None)
    if favourite and (scores := row(favourite).scores):
        if max(stream.load.span, stream.samples) > LONGEST_SCORED:  # the stretches that are scored miss rare events
            return favourite
        if stream.settings.kind == "rate" and scores.total <= _CLOSE:
            simpler = names[: names.index(favourite)]
            names = [*(name for name in simpler if MODELS[name].is_plausible(stream.summaries)), favourite]
    totals = {name: found.total for name in names if (found := row(name).scores)}
    return next((name for name, total in totals.items() if total <= min(totals.values()) + _TIE), None)


def rank_rows(stream: Stream, rows: Mapping[str, Ranked]) -> Ranking:
    best = choose(stream, list(rows), rows.__getitem__)
    ranked = sorted(rows.values(), key=lambda row: (row.model != best, row.scores.total if row.scores else math.inf))
    if best and ranked[0].scores:
        warnings = doubts(stream, f"Even the best model, {best},", ranked[0].scores)
    else:
        warnings = [f"No model can be fitted yet. {min((row.unavailable or '' for row in ranked), key=len)}"]
    return Ranking(samples=stream.samples, best=best, warnings=warnings, models=ranked)


def scored_row(replicas: Replicas) -> Ranked:
    model = replicas.model
    try:
        scores = score(model, replicas.stream, LONGEST if model.KEEPS_RARE_EVENTS else LONGEST_SCORED, replicas)
    except BadInputError as fault:
        return Ranked(model=model.model, unavailable=f"It cannot draw this stream's traffic. {fault}")
    return Ranked(model=model.model, scores=scores)


def doubts(stream: Stream, subject: str, scores: Scores) -> list[str]:
    """What a user should know before relying on the model with these scores."""
    samples = "gaps" if stream.settings.kind == "arrivals" else "samples"
    faults = {
        "marginal": f"the distribution of its {samples} is off by up to {scores.marginal:.0%} of them",
        "tail": f"its largest {samples} are off by about {scores.tail:.0%}",
        "autocorrelation": f"its autocorrelation is off by {scores.autocorrelation:.2f} on average",
        "burstiness": f"its bursts are off by about {scores.burstiness or 0:.0%}",
        "queueing": f"the link rate that its sizes need is off by about {scores.queueing or 0:.0%}",
    }
    found = [fault for name, fault in faults.items() if (getattr(scores, name) or 0) > _POOR[name]]
    warnings = [f"{subject} fits poorly: {'; '.join(found)}."] if found else []
    if (known := min(stream.samples, stream.load.samples)) < _SHORT_HISTORY:
        unit = "samples" if known == stream.samples else "intervals"
        cure = ", which takes a longer half_life" if stream.moments.weight < stream.moments.count else ""
        warnings.append(
            f"The history is short: {known} {unit} can miss the rare bursts and slow swings that size a link. "
            f"Expect figures to move until there are several thousand{cure}."
        )
    warnings += stream.pipeline.warnings()
    if abs(slip := stream.pipeline.slip) > max(_MOST_SLIP, 10 * (stream.interval or 0)):
        warnings.append(
            f"Samples are not quite {stream.interval:g} s apart, which adds up to {slip:+.0f} s, so cycles are "
            "drawn off the time of day. Poll on the clock, or give a new stream the true interval."
        )
    if (drift := drift_score(stream.load.moments, stream.load.autocovariance) or 0) >= ALARM:
        cure = (
            "The model is catching up."
            if stream.settings.half_life
            else "A new stream with a half_life would follow it."
        )
        warnings.append(f"Recent traffic is unlike the history that the model describes (drift {drift:.1f}). {cure}")
    return warnings
