"""One error for a mistyped keyword, whether it came in a call or in a URL."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from traffictwin.base.errors import BadInputError, either

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def known_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Raise BadInputError with the choices, in place of Python's TypeError."""
    parameters = inspect.signature(function).parameters
    choices = [name for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY]

    @wraps(function)
    def checked(*args: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        if unknown := keywords.keys() - parameters.keys():
            raise BadInputError(f"{min(unknown)[:40]}: not a known name. Use {either(choices)}.")
        return function(*args, **keywords)

    return checked
