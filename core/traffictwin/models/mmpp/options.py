"""The options of `mmpp`."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from traffictwin.base.reprs import chosen_fields
from traffictwin.base.values import Between, Value
from traffictwin.models.mmpp.structures import STRUCTURES, Circulant
from traffictwin.online.autocovariance import LAGS

Method = Literal["scales", "published"]
StructureName = Literal["general", "doubly-stochastic", "circulant"]


class MmppOptions(Value):
    states: Annotated[Literal["auto"] | int, Between(1, Circulant.MOST_STATES)] = "auto"
    """1 to 12 if general, 5 if doubly stochastic, 32 if circulant. `auto` takes up to 11."""
    method: Literal["auto", "scales", "published"] = "auto"
    """`scales` matches the distribution and the bursts at every time scale. `published` minimises Yi and De Moor's J.
    `auto` takes `published` if one of its options is changed, or if it reproduces the stream."""
    structure: StructureName = "general"
    """The form of the transition matrix."""
    distribution_weight: Annotated[float, Between(0, 1e9)] = 10.0
    """W_f, the weight in the cost of the distribution function's error."""
    correlation_weight: Annotated[float, Between(0, 1e9)] = 1.0
    """W_r, the weight in the cost of the autocorrelation's error."""
    points: Annotated[int, Between(2, 256)] = 32
    """N_f, the points from 0 to the largest count at which the distribution function is matched."""
    lags: Annotated[int, Between(2, LAGS)] = 32
    """N_r, the lags from 0 at which the autocorrelation is matched."""
    starts: Annotated[int, Between(1, 64)] = 6
    """Starting points for the search."""
    quantum: Annotated[Literal["auto"] | float, Between(1e-30, 1e30)] = "auto"
    """What one count stands for. `auto` is 1 for whole numbers up to 1,000, and scales any others."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        most = STRUCTURES[self.structure].MOST_STATES
        if self.states != "auto" and self.states > most:
            reason = ", as Birkhoff's form has n! terms" if self.structure == "doubly-stochastic" else ""
            raise ValueError(f"states: should be 'auto' or from 1 to {most} for a {self.structure} matrix{reason}")
        if not self.distribution_weight and not self.correlation_weight:
            raise ValueError("distribution_weight and correlation_weight cannot both be 0")
        if self.method == "scales" and self.changed_for_j:
            raise ValueError(f"{self.changed_for_j[0]} is an option of method=published, not of method=scales")
        return self

    @property
    def weights(self) -> tuple[float, float]:
        return self.distribution_weight, self.correlation_weight

    @property
    def changed_for_j(self) -> list[str]:
        """The options that only the published method has, where they differ from their defaults."""
        return [name for name in chosen_fields(self) if name not in ("method", "states", "quantum")]
