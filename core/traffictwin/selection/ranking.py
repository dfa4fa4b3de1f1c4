"""The models in order of their scores, and in plain words how far the best can be trusted."""

from collections.abc import Mapping
from typing import Any

from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.registry import MODELS
from traffictwin.online.drift import ALARM, drift_score
from traffictwin.selection.replicas import LONGEST
from traffictwin.selection.scores import LONGEST_SCORED, Scores, score
from traffictwin.stream.stream import Stream

_TIE = 0.01  # totals this close differ by noise, so the registry's order decides
_SHORT_HISTORY = 1000
_MOST_SLIP = 900  # seconds
_POOR = {"marginal": 0.1, "tail": 0.25, "autocorrelation": 0.1, "burstiness": 0.2}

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


def rank_outcomes(stream: Stream, outcomes: Outcomes) -> Ranking:
    rows = [_row(stream, name, outcome) for name, outcome in outcomes.items()]
    totals = {row.model: row.scores.total for row in rows if row.scores}
    best = next((name for name, total in totals.items() if total <= min(totals.values()) + _TIE), None)
    if max(stream.load.span, stream.samples) > LONGEST_SCORED:  # the stretches that were scored miss rare events
        best = next((name for name in totals if MODELS[name].KEEPS_RARE_EVENTS), best)
    rows.sort(key=lambda row: (row.model != best, totals.get(row.model, float("inf"))))
    if best and rows[0].scores:
        warnings = doubts(stream, f"Even the best model, {best},", rows[0].scores)
    else:
        warnings = [f"No model can be fitted yet. {min((row.unavailable or '' for row in rows), key=len)}"]
    return Ranking(samples=stream.samples, best=best, warnings=warnings, models=rows)


def _row(stream: Stream, name: str, outcome: Model | Refusal) -> Ranked:
    if not isinstance(outcome, Model):
        return Ranked(model=name, unavailable=str(outcome))
    try:
        return Ranked(
            model=name, scores=score(outcome, stream, LONGEST if outcome.KEEPS_RARE_EVENTS else LONGEST_SCORED)
        )
    except BadInputError as fault:
        return Ranked(model=name, unavailable=f"It cannot draw this stream's traffic. {fault}")


def best_of(outcomes: Outcomes, ranking: Ranking) -> Model:
    outcome = outcomes[ranking.models[0].model]
    if ranking.best and isinstance(outcome, Model):
        return outcome
    waiting = [refusal for refusal in outcomes.values() if isinstance(refusal, TooFewSamplesError)]
    raise min(waiting, key=lambda refusal: refusal.needed, default=ConflictError(ranking.warnings[0]))


def doubts(stream: Stream, subject: str, scores: Scores) -> list[str]:
    """What a user should know before relying on the model with these scores."""
    samples = "gaps" if stream.settings.kind == "arrivals" else "samples"
    faults = {
        "marginal": f"the distribution of its {samples} is off by up to {scores.marginal:.0%} of them",
        "tail": f"its largest {samples} are off by about {scores.tail:.0%}",
        "autocorrelation": f"its autocorrelation is off by {scores.autocorrelation:.2f} on average",
        "burstiness": f"its bursts are off by about {scores.burstiness or 0:.0%}",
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
