"""The base of settings, fitted models and reports: immutable, validated, and JSON as they stand."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationError
from pydantic_core import CoreSchema, core_schema

from traffictwin.base.errors import BadInputError, explain
from traffictwin.base.reprs import brief

Figure = float | Literal["infinite"]
"""JSON has no infinity, and a null would not say why it is null."""


def figure(value: float) -> Figure:
    return "infinite" if value == float("inf") else float(value)


def _stop_at_the_first_bad_item(schema: Any) -> None:
    """In every tuple. An error for each of the numbers in a megabyte of JSON would take a gigabyte."""
    if isinstance(schema, dict):
        if schema.get("type") == "tuple":
            schema["fail_fast"] = True
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            _stop_at_the_first_bad_item(part)


class Value(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def parse(cls, fields: Any) -> Self:
        """Validate what a user gave, with a one-line error."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise BadInputError(explain(error.errors())) from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        _stop_at_the_first_bad_item(schema)
        return schema

    def _headline(self) -> dict[str, Any]:
        """What `repr` shows."""
        fields = sorted(self, key=lambda field: field[0] == "warnings")
        return {name: value for name, value in fields if value is not None}

    def __repr__(self) -> str:
        return brief(type(self).__name__, self._headline())

    __str__ = __repr__


def needs(field: str, choices: str) -> BeforeValidator:
    """Annotates a union whose members this field tells apart. Pydantic's own error does not name the choices."""

    def check(given: Any) -> Any:
        if isinstance(given, dict) and field not in given:
            raise ValueError(f'needs a "{field}": {choices}')
        return given

    return BeforeValidator(check)


@dataclass(frozen=True)
class Between:
    """Annotates a number, or a number or "auto". Unlike pydantic's own bounds, its error names the whole range."""

    least: float
    most: float

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        kinds = get_args(source) or (source,)
        auto, number = "'auto' or " if len(kinds) > 1 else "", "whole number" if int in kinds else "number"

        def check(given: Any, validate: core_schema.ValidatorFunctionWrapHandler) -> Any:
            with suppress(ValidationError):
                value = validate(given)
                if value == "auto" or self.least <= value <= self.most:
                    return value
            raise ValueError(f"should be {auto}a {number} from {self.least:,} to {self.most:,}")

        return core_schema.no_info_wrap_validator_function(check, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(schema) | {"minimum": self.least, "maximum": self.most}
