"""What many routes share: errors, and the parameters of a read."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from traffictwin.base.errors import BadInputError
from traffictwin.base.values import Value


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    type: str = "about:blank"
    title: str = Field(examples=["Conflict"])
    status: int = Field(examples=[409])
    detail: str = Field(examples=["Not enough samples yet: a model needs 32 and the stream has 5. Send 27 more."])
    needed: int | None = Field(None, description="The samples that a model needs, if the stream has too few.")
    samples: int | None = Field(None, description="The samples that the stream has, if they are too few.")
    parameter: str | None = Field(None, description="The parameter that settles how an ambiguous file is read.")
    choices: list[str] | None = Field(None, description="The values that it could take.")


def parse_labels(pairs: list[str]) -> dict[str, str]:
    if any(":" not in pair for pair in pairs):
        raise BadInputError("Write each label as name:value.")
    return dict(pair.split(":", 1) for pair in pairs)


class NoQuery(Value):
    """Refuses any parameter, so that none is silently ignored."""


class ReadQuery(Value):
    max_age: Annotated[float, Field(ge=0)] = 0
    """Take an answer computed up to this many seconds ago, even if samples have come since."""


class FitQuery(ReadQuery):
    """Any further parameters are the model's own options."""

    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class ModelQuery(FitQuery):
    model: str = "best"


class Health(Value):
    status: Literal["ok"] = "ok"
