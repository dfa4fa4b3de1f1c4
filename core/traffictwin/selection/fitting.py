"""From a stream or a document to a model, by name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from traffictwin.base.conversion import Seconds
from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError, either
from traffictwin.base.values import Value
from traffictwin.models.base import Model, NoOptions, modelled_series
from traffictwin.models.registry import MODELS
from traffictwin.models.source import Source
from traffictwin.readers.traffic import LEARNING_OPTIONS, Traffic, as_stream
from traffictwin.selection.misfit import fit_warnings
from traffictwin.selection.ranking import Outcomes, Ranked, Ranking, Refusal, choose, rank_rows, scored_row
from traffictwin.selection.replicas import Replicas
from traffictwin.stream.settings import Kind, Reading
from traffictwin.stream.stream import Stream

BEST, RANKING = "best", "ranking"
_SHORTEST_MEAN_GAP = 1e-11


Result = TypeVar("Result", bound=Value)


class Fitter:
    """Fits and ranks one stream's models by name. The service overrides `step`, to share the results through Redis."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream.settled()
        self._names = applicable(stream.settings.kind)
        self._outcomes: dict[str, Model | Refusal] = {}
        self._rows: dict[str, Ranked] = {}
        self._favourites: list[Replicas] = []  # only the likely winners' are worth their memory

    def fit(self, model: str, options: Value) -> Model:
        if model == BEST:
            return self._best()
        return self.step(model, options, partial(_fit, self.stream, model, options), load_model)

    def replicas(self, model: Model) -> Replicas:
        """With those that were drawn to score the model, if they are still at hand."""
        return next((kept for kept in self._favourites if kept.model is model), Replicas(model, self.stream))

    def outcomes(self) -> Outcomes:
        """Each model that applies, with its default options, or why it cannot be fitted."""
        return {name: self._outcome(name) for name in self._names}

    def rank(self) -> Ranking:
        return rank_rows(self.stream, {name: self._row(name) for name in self._names})

    def _best(self) -> Model:
        if (name := choose(self.stream, self._names, self._row)) and isinstance(best := self._outcome(name), Model):
            return best
        waiting = [refusal for refusal in self.outcomes().values() if isinstance(refusal, TooFewSamplesError)]
        raise min(waiting, key=lambda refusal: refusal.needed, default=ConflictError(self.rank().warnings[0]))

    def _outcome(self, name: str) -> Model | Refusal:
        if name not in self._outcomes:
            try:
                self._outcomes[name] = self.fit(name, MODELS[name].OPTIONS())
            except (TooFewSamplesError, ConflictError) as refusal:
                self._outcomes[name] = refusal
        return self._outcomes[name]

    def _row(self, name: str) -> Ranked:
        if not isinstance(outcome := self._outcome(name), Model):
            return Ranked(model=name, unavailable=str(outcome))
        if name not in self._rows:
            replicas = Replicas(outcome, self.stream)
            if outcome.KEEPS_RARE_EVENTS:
                self._favourites.append(replicas)
            self._rows[name] = self.step(f"{RANKING} {name}", NoOptions(), partial(scored_row, replicas), Ranked.parse)
        return self._rows[name]

    def step(self, name: str, options: Value, compute: Callable[[], Result], parse: Callable[[Any], Result]) -> Result:
        """One fit, or one row of the ranking. `parse` makes the result again from its JSON."""
        return compute()


def fit(
    stream: Traffic,
    model: str = BEST,
    *,
    kind: Kind | None = None,
    interval: Seconds | None = None,
    unit: str | None = None,
    reading: Reading | None = None,
    **options: Any,
) -> Model:
    """Fit a model to traffic.

    Parameters
    ----------
    stream
        A `Stream`, which is left as it is; anything that `Stream.update` takes, such as an array or a pandas Series;
        or a file that `read` takes.
    model
        The model's name, as `rank` lists them. "best" is the one that reproduces the traffic most closely.
    kind, interval, unit, reading
        As for `Stream`, if the traffic is not one yet.
    **options
        The model's own, such as `phases` or `states`. Also any other parameter of `Stream`, or of `read` for a file.

    Examples
    --------
    >>> model = traffictwin.fit(traffic, "mixture", unit="bytes")
    >>> model.samples, model.source.interval, model.parameters.marginal.family
    (2016, 300.0, 'lognormal')
    >>> len(traffictwin.fit(sizes, "hyperexponential", kind="size", phases=3).parameters.rates)
    3
    """
    named = {"kind": kind, "interval": interval, "unit": unit, "reading": reading}
    learning = {name: value for name, value in named.items() if value is not None}
    learning |= {name: options.pop(name) for name in list(options) if name in LEARNING_OPTIONS}
    chosen = parse_options(model, options)
    return Fitter(as_stream(stream, **learning)).fit(model, chosen)


def model_for(model: Model | str | None, stream: Traffic | None) -> Model:
    """The model itself, or the stream's model of that name. None stands for the best."""
    if isinstance(model, Model):
        return model
    name = _name(model)
    if stream is None:
        raise BadInputError(f"{model!r:.50} is no fitted model. With a model's name, give the traffic as stream=.")
    return fit(stream, name)


def replicas_for(model: Model | str | None, stream: Stream) -> Replicas:
    """Those of `model_for`'s model."""
    fitter = Fitter(stream)
    if not isinstance(model, Model):
        model = fitter.fit(name := _name(model), parse_options(name, {}))
    return fitter.replicas(model)


def _name(model: str | None) -> str:
    if not isinstance(model, str | None):
        raise BadInputError(f"model should be a model or a model's name, not {type(model).__name__}.")
    return BEST if model is None else model


def rank(stream: Traffic) -> Ranking:
    """Every model that applies to the traffic, with its scores, the best first. Lower scores are better.

    Parameters
    ----------
    stream
        A `Stream`, or other traffic that `fit` takes.

    Examples
    --------
    >>> sorted(row.model for row in traffictwin.rank(stream).models)
    ['mixture', 'mixture-switching', 'mmpp', 'multiscale']
    """
    return Fitter(as_stream(stream)).rank()


def _fit(stream: Stream, model: str, options: Value) -> Model:
    summaries = stream.summaries
    kind, model_class = summaries.settings.kind, MODELS[model]
    if model not in applicable(kind):
        stream_of_kind = "an arrival stream" if kind == "arrivals" else f"a {kind} stream"
        raise ConflictError(f"{model} does not model {stream_of_kind}. Use {either(applicable(kind))}.")
    series = modelled_series(model_class, summaries)
    if summaries.samples < model_class.FEWEST_SAMPLES:
        raise TooFewSamplesError(summaries.samples, model_class.FEWEST_SAMPLES)
    if kind == "arrivals" and summaries.moments.mean < _SHORTEST_MEAN_GAP:
        raise ConflictError(f"{model} needs arrivals at different times, and the stream's all share one, or nearly.")
    if series.samples < model_class.FEWEST_SAMPLES:
        raise ConflictError(
            f"{model} needs counts of {model_class.FEWEST_SAMPLES} intervals of {series.interval:g} s, and the "
            f"arrivals span {series.samples}."
        )
    try:
        fitted = model_class.from_stream(series, options)
    except ConflictError as refusal:  # a model knows why the stream does not suit it, but not which others would
        raise ConflictError(f"{refusal} For a model that suits the stream, use {BEST}.") from None
    fitted = fitted.model_copy(update={"samples": summaries.samples, "source": Source.of(summaries)})
    return fitted.model_copy(update={"warnings": fit_warnings(fitted, stream)})


def load_model(document: Mapping[str, Any]) -> Model:
    """The model that a document describes.

    Parameters
    ----------
    document
        A dictionary: from a model's `model_dump()`, from the service's JSON, or typed in.

    Examples
    --------
    >>> model = traffictwin.load_model({"model": "weibull", "parameters": {"shape": 1, "scale": 20}})
    >>> round(model.moment(1), 6)
    20.0
    """
    name = document.get("model") if isinstance(document, Mapping) else None
    if not isinstance(name, str) or name not in MODELS:
        raise BadInputError(f'A model document is an object with "parameters" and a "model": {either(MODELS)}.')
    return MODELS[name].parse(document)


def parse_options(model: str, options: Mapping[str, Any]) -> Value:
    if not isinstance(model, str):
        raise BadInputError(f"model should be a name, not {type(model).__name__}. Use {either([BEST, *MODELS])}.")
    if model != BEST and model not in MODELS:
        raise BadInputError(f"There is no model {model[:50]!r}. Use {either([BEST, *MODELS])}.")
    form = Model.OPTIONS if model == BEST else MODELS[model].OPTIONS
    if unknown := [name[:50] for name in options if name not in form.model_fields]:
        takes = f"takes {', '.join(form.model_fields)}" if form.model_fields else "takes no options"
        raise BadInputError(f"{unknown[0]} is not a known parameter: the model {model} {takes}.")
    return form.parse(options)


def applicable(kind: Kind) -> list[str]:
    return [name for name, model in MODELS.items() if kind in model.KINDS or (kind == "arrivals" and model.OF_ARRIVALS)]
