"""What the models with cycles share: a place on the clock at which their traces begin."""

from typing import Annotated, Self

from pydantic import Field

from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.cycles.cycle import Cycles


class Timing(Value):
    cycles: Cycles = ()
    offset: Annotated[int, Field(ge=-(10**30), le=10**30)] = 0
    """How many intervals after the stream's first sample a trace begins."""


class CyclicModel(Model):
    parameters: Timing

    def shifted(self, slots: int) -> Self:
        parameters = self.parameters.model_copy(update={"offset": self.parameters.offset + int(slots)})
        return self.model_copy(update={"parameters": parameters})
