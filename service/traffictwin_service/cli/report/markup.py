"""HTML and SVG elements, in which all text is escaped unless it is itself an element."""

from html import escape

from traffictwin_service.cli.wording import printable


class Markup(str):
    __slots__ = ()


def tag(name: str, *children: str | None, **attributes: str | float) -> Markup:
    """`name` may have a class after a dot. An attribute's `_` is written as `-`."""
    name, _, style = name.partition(".")
    given = ({"class": style} if style else {}) | attributes
    values = {key: f"{value:.1f}" if isinstance(value, float) else str(value) for key, value in given.items()}
    opening = "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in values.items())
    inner = "".join(child if isinstance(child, Markup) else escape(printable(child)) for child in children if child)
    return Markup(f"<{name}{opening}>{inner}</{name}>")
