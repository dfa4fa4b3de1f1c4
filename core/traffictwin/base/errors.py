"""What the library raises. Each message names the cause and, where there is one, the cure."""

from collections.abc import Iterable, Mapping
from typing import Any


class TrafficTwinError(Exception):
    """The base of every error that the library raises on purpose."""

    def __reduce__(self) -> tuple[Any, ...]:
        # By default an error is unpickled by calling its class with the message, which few constructors take.
        return _rebuilt, (type(self), self.args), self.__dict__


def _rebuilt(kind: type[TrafficTwinError], args: tuple[Any, ...]) -> TrafficTwinError:
    return kind.__new__(kind, *args)


class BadInputError(TrafficTwinError, ValueError):
    """Samples, settings, a model document or a saved state that cannot be used."""


class AmbiguousError(BadInputError):
    """A file that can be read in several ways. Giving `parameter` one of the `choices` settles it."""

    def __init__(self, message: str, parameter: str, choices: Iterable[str]) -> None:
        super().__init__(message)
        self.parameter = parameter
        self.choices = list(choices)


class TooLargeError(BadInputError):
    """Input beyond a limit on its size."""


class ConflictError(TrafficTwinError):
    """A request that contradicts what a stream is or has learnt."""


class TooFewSamplesError(TrafficTwinError):
    """The stream is too short for a model."""

    def __init__(self, samples: int, needed: int) -> None:
        super().__init__(
            f"Not enough samples yet: a model needs {needed} and the stream has {samples}. "
            f"Send {needed - samples} more."
        )
        self.samples = samples
        self.needed = needed


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """The first few of pydantic's validation errors as one line."""
    causes = []
    for error in list(errors)[:5]:
        place = ".".join(str(part)[:40] for part in error["loc"] if "[" not in str(part))  # without a union's branches
        cause = "not a known name" if error["type"] == "extra_forbidden" else error["msg"].removeprefix("Value error, ")
        causes.append(f"{place}: {cause[:300]}" if place else cause[:300])
    return "; ".join(causes) + "."


def either(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last
