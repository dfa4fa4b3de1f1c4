"""A `repr` of a few lines, however much a value holds. `model_dump()` gives all of it."""

from collections.abc import Mapping
from textwrap import TextWrapper
from typing import Any, NamedTuple

from pydantic import BaseModel

_MOST_CHARACTERS, _MOST_LINES, _WIDTH = 600, 8, 100
_UNBROKEN = "\N{NO-BREAK SPACE}"
_WRAPPER = TextWrapper(_WIDTH + 1, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False)


class _Detail(NamedTuple):
    depth: int
    items: int
    """Of a list. A longer one is shown by its length."""
    characters: int
    """Of a text."""


# The first that fits is used. Texts are cut last, since they are warnings.
_DETAILS = [_Detail(depth, items, 400) for depth, items in ((4, 8), (3, 8), (3, 4), (2, 8), (2, 4), (1, 8), (1, 4))]
_DETAILS += [_Detail(1, 4, 120), _Detail(1, 4, 70), _Detail(1, 4, 40), _Detail(0, 0, 40)]


def brief(name: str, fields: Mapping[str, Any]) -> str:
    """Such as `Receipt(accepted=5, ...)`, with as much of each field as there is room for."""
    for detail in _DETAILS:
        text = _wrapped(name, [f"{key}={_shown(value, detail)}" for key, value in fields.items()])
        if len(text) <= _MOST_CHARACTERS and text.count("\n") < _MOST_LINES:
            break
    return text


def chosen_fields(value: BaseModel) -> dict[str, Any]:
    """Those that differ from their defaults."""
    return {name: item for name, item in value if item != type(value).model_fields[name].default}


def _wrapped(name: str, fields: list[str]) -> str:
    lines = [f"{name}({', '.join(fields[:1])}"]
    for field in fields[1:]:
        if len(lines[-1]) + len(field) + 3 <= _WIDTH:
            lines[-1] += f", {field}"
        else:
            lines.append(f"    {field}")
    text = ",\n".join(lines) + ")"
    return "\n".join(_WRAPPER.fill(line) for line in text.split("\n")).replace(_UNBROKEN, " ")


def _shown(value: Any, detail: _Detail) -> str:
    inner = detail._replace(depth=detail.depth - 1)
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"
    if isinstance(value, str):
        return repr(value if len(value) <= detail.characters else value[: detail.characters] + "...")
    if isinstance(value, BaseModel):
        fields = (f"{name}={_shown(item, inner)}" for name, item in chosen_fields(value).items())
        return f"{type(value).__name__}({', '.join(fields) if detail.depth else '...'})"
    if not isinstance(value, Mapping | list | tuple):
        return repr(value)
    if value and (not detail.depth or (len(value) > detail.items and not isinstance(value, Mapping))):
        return f"<{len(value)}{_UNBROKEN}item{'s' * (len(value) > 1)}>"
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{_shown(key, inner)}:{_UNBROKEN}{_shown(item, inner)}" for key, item in value.items())
            + "}"
        )
    return f"[{', '.join(_shown(item, inner) for item in value)}]"
