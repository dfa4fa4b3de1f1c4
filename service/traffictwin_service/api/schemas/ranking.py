"""The library's ranking, with what each model can be asked."""

from typing import Self

from traffictwin.models.base import Capability
from traffictwin.models.registry import MODELS
from traffictwin.selection import ranking


class Ranked(ranking.Ranked):
    capabilities: list[Capability]
    """The routes that take this model but not every model: `queue`, `classes`, `counts`, `matrices` and
    `superposition`. `recursion` marks the model that shows what the recursive EM has learnt."""


class Ranking(ranking.Ranking):
    """Every model that applies to the stream's kind, the best first."""

    models: list[Ranked]  # type: ignore[assignment]

    @classmethod
    def from_library_json(cls, text: bytes) -> Self:
        plain = ranking.Ranking.model_validate_json(text)
        rows = [Ranked(**dict(row), capabilities=list(MODELS[row.model].CAPABILITIES)) for row in plain.models]
        return cls(**dict(plain) | {"models": rows})
