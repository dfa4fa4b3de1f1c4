"""The settings that a probe's series gave its stream, and that no user has chosen since.

A guessed reading is reviewed at fixed counts of samples, each time from all that came until then. So it depends on
the samples alone, and not on how they were cut into chunks. The first verdict from 1,024 samples on is final.
"""

import sys
from collections.abc import Container
from itertools import chain
from typing import Literal

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.stream.recognition import is_counter
from traffictwin.stream.settings import Reading, Settings

_EARLY = range(16, 1024, 16)
_FINAL = [octave * quarters // 4 for octave in (1024, 2048, 4096, 8192, 16_384, 32_768) for quarters in range(4, 8)]


class Guesses(Value):
    """They rest on the kept samples, so like those they are no part of a state."""

    counter: bool | None = None
    """What the series' name or type says. None unless the reading is still a guess."""
    otherwise: Literal["amount", "per_second"] = "amount"
    """The reading if it is not a counter."""
    link_speed: bool | None = None
    """True if a probe gave it, and False if a user then took it away."""
    amounts_chosen: bool = False
    """Whether a user chose the default reading, which a file then may not change."""

    def reading(self, counter: bool | None = None) -> Reading:
        """By a verdict of the values, or else by the hint."""
        return "counter" if (self.counter if counter is None else counter) else self.otherwise

    def reviewed(self, values: Floats, seen: int, reading: Reading) -> tuple["Guesses", Reading]:
        """Given all of the stream's values, of which the first `seen` have led to `reading`."""
        final = [count for count in _FINAL if seen < count <= len(values)]
        if reading == "counter" and not final and (values[1:] >= values[:-1]).all():
            return self, reading  # only falls can show that it is no counter
        for count in [*final, *reversed(_EARLY[seen // _EARLY.step : len(values) // _EARLY.step])]:
            if (verdict := is_counter(values[:count])) is not None:
                return self.closed() if count in final else self, self.reading(verdict)
        return self, reading

    def samples_until_doubt(self, values: Floats, reading: Reading) -> int:
        """Until the next review, unless all of the stream's values bear `reading` out."""
        if is_counter(values, True if reading == "counter" else None) == (reading == "counter"):
            return sys.maxsize
        seen = len(values)
        return next((count - seen for count in chain(_EARLY, _FINAL) if count > seen), sys.maxsize)

    def closed(self) -> "Guesses":
        """With a reading that stays as it is."""
        return Guesses(link_speed=self.link_speed, amounts_chosen=self.amounts_chosen)

    def without(self, chosen: Container[str], settings: Settings) -> "Guesses":
        """Once a user has chosen these of the settings."""
        left = self.closed() if "reading" in chosen or settings.kind != "rate" else self
        if "reading" in chosen:
            left = left.model_copy(update={"amounts_chosen": settings.reading == "amount"})
        if "link_speed" in chosen and self.link_speed is not None:
            return left.model_copy(update={"link_speed": False if settings.link_speed is None else None})
        return left

    def may_set_speed(self, settings: Settings) -> bool:
        """Whether a probe may."""
        return settings.link_speed is None if self.link_speed is None else self.link_speed


NO_GUESSES = Guesses()
