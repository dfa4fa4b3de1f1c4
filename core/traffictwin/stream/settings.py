"""What a user chooses about a stream."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from traffictwin.base.errors import BadInputError
from traffictwin.base.units import parse_quantity, parse_unit
from traffictwin.base.values import Between, Value

MOST_COMPONENTS = 8
MOST_PHASES = 20
SHORTEST_INTERVAL = 1e-9
_REORDER_WINDOW = 60.0
DEFAULT_KEEP = 32_768
MOST_MEMBERS = 64
MOST_MARKS = 4

Kind = Literal["rate", "duration", "size", "arrivals"]
Reading = Literal["amount", "per_second", "counter", "records"]
Interval = Annotated[float, Field(ge=SHORTEST_INTERVAL, le=1e10)]
LabelName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_./-]{1,100}$")]


def _mark_name(name: str) -> str:
    if not (1 <= len(name) <= 64 and name.isprintable() and name == name.strip()) or "," in name:
        raise ValueError("a mark's name should have 1 to 64 printable characters, no comma, and no space at its ends")
    return name


MarkName = Annotated[str, AfterValidator(_mark_name)]


def effective_interval(kind: Kind, interval: float | None) -> float | None:
    """A rate's samples are a second apart unless something says otherwise; sizes and durations need no spacing."""
    return interval or (1.0 if kind == "rate" else None)


def is_per_second(kind: Kind, reading: Reading, unit: str | None) -> bool:
    """Whether a sample is a rate a second, rather than the amount of its interval.

    A unit such as Mbit/s says so too, but not of a counter's increments or the sums of records, which are amounts.
    """
    known = parse_unit(unit or "")
    return reading == "per_second" or bool(known and known.per_second and reading == "amount" and kind != "arrivals")


class Settings(Value):
    """A stream's settings. All are optional."""

    kind: Kind = "rate"
    """What one sample is: the traffic of one interval, the duration or size of one flow or object, or one event."""
    interval: Interval | None = None
    """Seconds between the samples of a rate stream, or over which arrivals are counted. Inferred if unset."""
    unit: Annotated[str, Field(max_length=64)] | None = None
    """What is counted, such as `bytes`. Numbers in a file are converted to it only where their own unit is known."""
    reading: Reading = "amount"
    """A rate's values: amounts per interval, rates per second, a counter to difference, or records to sum."""
    family: Literal["auto", "gaussian", "lognormal"] = "auto"
    """The mixture's components; `auto` chooses on held-out samples."""
    components: Annotated[Literal["auto"] | int, Between(1, MOST_COMPONENTS)] = "auto"
    """How many components the mixture has; `auto` chooses on held-out samples."""
    segment: Annotated[int, Between(16, 1_000_000)] = 256
    """The fewest new samples between two steps of the recursive EM."""
    step_exponent: Annotated[float, Field(gt=0.5, le=1)] = 0.6
    """How fast the recursive EM's steps shrink: after the 32nd, step k has size (k / 32) ** -step_exponent."""
    period: Literal["auto", "none"] | Interval = "auto"
    """Seconds in a cycle, which is kept if the samples show it. `auto` looks for cycles; `none` keeps none."""
    half_life: Interval | None = None
    """Seconds after which a sample counts for half. If unset, nothing is forgotten."""
    reorder_window: Annotated[float, Between(0, 1e9)] = _REORDER_WINDOW
    """Arrivals and records up to this many seconds older than the newest are put in order; older ones are late."""
    idle: Interval | None = None
    """Seconds of silence that end a session of arrivals. If unset, 600 with clients, and inferred without."""
    labels: Annotated[dict[LabelName, Annotated[str, Field(max_length=200)]], Field(max_length=32)] = {}
    """Names and values to find the stream by."""
    link_speed: float | str | None = None
    """In the stream's unit a second, or as text such as `10 Gbit/s`. A sample above 1.5 times it is rejected."""
    wraps: bool = True
    """Whether a counter that has stayed within 32 bits may wrap. If not, as for `ifHCInOctets`, a fall is a reset."""
    keep: Annotated[int, Between(0, 2**24)] = DEFAULT_KEEP
    """How many of a timed rate stream's newest samples are kept as they came, to read back and to repair it by."""
    sum: dict[str, float] | None = None
    """The streams that this one is the sum of, each with its factor, or a list of their names."""
    marks: tuple[str, ...] = ()
    """Up to four more numbers that each arrival has, such as tokens in: their columns' names, with commas."""

    @field_validator("marks", mode="before", json_schema_input_type=list[str] | str | None)
    @classmethod
    def _names_of_marks(cls, given: Any) -> tuple[str, ...]:
        if isinstance(given, str):
            given = [name.strip() for name in given.split(",")] if given.strip() else None
        if not isinstance(given, list | tuple | None) or not all(isinstance(name, str) for name in given or ()):
            raise ValueError("should be the names of columns, as a list or with commas")
        if len(names := tuple(given or ())) > MOST_MARKS:
            raise ValueError(f"should name up to {MOST_MARKS} columns, not {len(names)}")
        if len(set(names)) < len(names):
            raise ValueError("names a column twice")
        return tuple(map(_mark_name, names))

    @field_validator("sum", mode="plain", json_schema_input_type=dict[str, float] | list[str] | None)
    @classmethod
    def _members_with_factors(cls, given: Any) -> dict[str, float] | None:
        return None if given is None else _factors(given)

    @field_validator("link_speed", mode="plain", json_schema_input_type=float | str | None)
    @classmethod
    def _speed_in_the_streams_unit(cls, given: Any, info: ValidationInfo) -> float | str | None:
        """Text stays as it is while the unit is not known, since it may be one change among others."""
        if given is None:
            return None
        if not (quantity := parse_quantity(str(given)[:100])) or not 1e-30 <= quantity.number <= 1e30:
            raise ValueError("should be a number above 0, or text such as '10 Gbit/s'")
        if quantity.unit is None or info.data.get("unit") is None:
            return quantity.number if quantity.unit is None else str(given)
        own = parse_unit(info.data["unit"])
        if not (factor := own and quantity.unit.in_terms_of(own)):
            raise ValueError(f"{given} cannot be converted to {info.data['unit']}; give a number of those a second")
        return quantity.number * factor

    @field_validator("period", mode="wrap")
    @classmethod
    def _period_has_one_complaint(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(f"should be 'auto', 'none' or seconds from {SHORTEST_INTERVAL:g} to 1e10") from None

    @model_validator(mode="after")
    def _suit_the_kind(self) -> Self:
        if self.kind != "rate" and self.reading != "amount":
            raise ValueError(f"reading={self.reading} applies to rate streams, not to kind={self.kind}")
        if self.kind != "arrivals" and self.marks:
            raise ValueError(f"marks applies to arrivals, not to kind={self.kind}")
        if self.kind != "arrivals" and self.idle:
            raise ValueError(f"idle applies to arrivals, not to kind={self.kind}")
        if self.kind != "arrivals" and self.reading != "records" and self.reorder_window != _REORDER_WINDOW:
            raise ValueError("reorder_window applies to kind=arrivals and to reading=records")
        if self.kind in ("size", "duration") and not isinstance(self.period, str):
            raise ValueError(f"period applies to rates and arrivals, not to kind={self.kind}")
        if self.kind != "rate" and self.link_speed is not None:
            raise ValueError(f"link_speed applies to rate streams, not to kind={self.kind}")
        if self.sum and (self.kind != "rate" or self.reading in ("counter", "records")):
            raise ValueError("a sum has kind=rate, and reading=amount or per_second, whatever its members have")
        return self

    def require_complete(self) -> Self:
        """For the settings of a stream, as opposed to some changes."""
        if isinstance(self.link_speed, str):
            raise BadInputError(
                f"link_speed={self.link_speed} needs the stream's unit. Give unit too, such as bytes, or give a number."
            )
        return self

    @property
    def speed(self) -> float:
        """Of the link; infinite if it is not known."""
        return self.link_speed if isinstance(self.link_speed, float) else math.inf

    @property
    def per_second(self) -> bool:
        return is_per_second(self.kind, self.reading, self.unit)

    def has(self, changes: Mapping[str, Any]) -> bool:
        """Whether these changes would change nothing."""
        differing = {name: value for name, value in changes.items() if getattr(self, name) != value}
        return not differing or (differing.keys() == {"link_speed"} and self.revised(differing) == self)

    def revised(self, changes: dict[str, Any]) -> "Settings":
        return Settings.parse(self.model_dump() | changes) if changes else self


def _factors(given: Any) -> dict[str, float]:
    """In the order of the names, in which they are also added."""
    if not isinstance(given, Mapping | list | tuple) or not all(isinstance(name, str) for name in given):
        raise ValueError('should be a list of names, or names with their factors, such as {"east": 1, "west": 0.5}')
    if not 1 <= len(given) <= MOST_MEMBERS:
        raise ValueError(f"should have from 1 to {MOST_MEMBERS} members, not {len(given)}. For more, add up sums")
    factors = given if isinstance(given, Mapping) else dict.fromkeys(given, 1.0)
    if len(factors) < len(given):
        raise ValueError("names a member twice. Give it a factor of 2 instead")
    for name, factor in factors.items():
        if not 1 <= len(name.encode(errors="replace")) <= 200 or not name.isprintable():
            raise ValueError("a member's name should have from 1 to 200 printable characters")
        if isinstance(factor, bool) or not isinstance(factor, Real) or factor < 1e-12 or not factor <= 1e12:
            raise ValueError(f"the factor of {name!r} should be a number above 0, from 1e-12 to 1e12")
    return {name: float(factors[name]) for name in sorted(factors)}


def expected_settings(known: Settings | None, changes: dict[str, Any]) -> Settings:
    """Those that a chunk which brings these changes is read under.

    A change of kind is for the stream to refuse, since only it knows whether it has samples.
    """
    if known is None or changes.get("kind") not in (None, known.kind):
        return Settings.parse(changes)
    return known.revised({name: value for name, value in changes.items() if getattr(known, name, None) != value})
