"""The base of settings, fitted models and reports: immutable, validated, and JSON as they stand."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from traffictwin.errors import BadInputError, explain


class Value(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def parse(cls, fields: Any) -> Self:
        """Validate what a user gave, with a one-line error."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise BadInputError(explain(error.errors())) from None
