"""From a stream or a document to a model, by name."""

from collections.abc import Mapping
from typing import Any

from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError, either
from traffictwin.base.values import Value
from traffictwin.models.base import Model, modelled_series
from traffictwin.models.registry import MODELS
from traffictwin.models.source import Source
from traffictwin.selection.ranking import Outcomes, Ranking, Refusal, best_of, rank_outcomes
from traffictwin.stream.stream import Stream

BEST = "best"
_SHORTEST_MEAN_GAP = 1e-11


def fit(stream: Stream, model: str = BEST, **options: Any) -> Model:
    """Fit the named model, or the one that reproduces the stream most closely. The stream is left as it is."""
    chosen = parse_options(model, options)
    stream = stream.settled()
    if model == BEST:
        outcomes = attempt_all(stream)
        return best_of(outcomes, rank_outcomes(stream, outcomes))
    kind, model_class = stream.settings.kind, MODELS[model]
    if model not in applicable(stream):
        stream_of_kind = "an arrival stream" if kind == "arrivals" else f"a {kind} stream"
        raise ConflictError(f"{model} does not model {stream_of_kind}. Use {either(applicable(stream))}.")
    series = modelled_series(model_class, stream)
    if stream.samples < model_class.FEWEST_SAMPLES:
        raise TooFewSamplesError(stream.samples, model_class.FEWEST_SAMPLES)
    if kind == "arrivals" and stream.moments.mean < _SHORTEST_MEAN_GAP:
        raise ConflictError(f"{model} needs arrivals at different times, and the stream's all share one, or nearly.")
    if series.samples < model_class.FEWEST_SAMPLES:
        raise ConflictError(
            f"{model} needs counts of {model_class.FEWEST_SAMPLES} intervals of {series.interval:g} s, and the "
            f"arrivals span {series.samples}."
        )
    return model_class.from_stream(series, chosen).model_copy(
        update={"samples": stream.samples, "source": Source.of(stream)}
    )


def load_model(document: Mapping[str, Any]) -> Model:
    """The model in a document: one from `Model.model_dump`, from the service, or typed in."""
    name = document.get("model") if isinstance(document, Mapping) else None
    if not isinstance(name, str) or name not in MODELS:
        raise BadInputError(f'A model document is an object with "parameters" and a "model": {either(MODELS)}.')
    return MODELS[name].parse(document)


def parse_options(model: str, options: Mapping[str, Any]) -> Value:
    if model != BEST and model not in MODELS:
        raise BadInputError(f"There is no model {model[:50]!r}. Use {either([BEST, *MODELS])}.")
    form = Model.OPTIONS if model == BEST else MODELS[model].OPTIONS
    if unknown := [name[:50] for name in options if name not in form.model_fields]:
        takes = f"takes {', '.join(form.model_fields)}" if form.model_fields else "takes no options"
        raise BadInputError(f"{unknown[0]} is not a known parameter: the model {model} {takes}.")
    return form.parse(options)


def applicable(stream: Stream) -> list[str]:
    kind = stream.settings.kind
    return [name for name, model in MODELS.items() if kind in model.KINDS or (kind == "arrivals" and model.OF_ARRIVALS)]


def attempt(stream: Stream, model: str) -> Model | Refusal:
    try:
        return fit(stream, model)
    except (TooFewSamplesError, ConflictError) as refusal:
        return refusal


def attempt_all(stream: Stream) -> Outcomes:
    return {name: attempt(stream, name) for name in applicable(stream)}


def rank(stream: Stream) -> Ranking:
    """Every model that applies to the stream, with its scores, the best first."""
    stream = stream.settled()
    return rank_outcomes(stream, attempt_all(stream))
