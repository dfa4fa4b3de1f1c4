"""How much a reader takes from one body. A file that its owner reads locally has no limits but that on depth."""

import math
from dataclasses import dataclass
from typing import Any

from traffictwin.base.errors import BadInputError, TooLargeError

_CURE = "Send it in parts, as `traffictwin send` does."


@dataclass(frozen=True)
class Limits:
    unpacked: float = math.inf
    """Bytes, once unpacked."""
    rows: float = math.inf
    depth: int = 200
    """Of JSON."""

    def check_unpacked(self, size: int) -> None:
        if size > self.unpacked:
            raise TooLargeError(f"The body unpacks to more than {self.unpacked} bytes. {_CURE}")

    def check_whole(self, characters: int) -> None:
        """Of a line or a JSON document, which is held at once, in up to four bytes a character."""
        if 4 * characters > self.unpacked:
            raise TooLargeError(f"One line or JSON object is longer than {self.unpacked // 4} characters. {_CURE}")

    def check_rows(self, count: float) -> None:
        if count > self.rows:
            raise TooLargeError(f"The body holds more than a chunk may: {self.rows} rows of usual width. {_CURE}")

    def check_json(self, text: str) -> None:
        """Of a document that is parsed whole, in which an array or object takes the memory of several numbers."""
        self.check_rows(text.count(",") + 2 * (text.count("[") + text.count("{") + text.count('":')) - 100)

    def check_depth(self, item: Any) -> None:
        level = [item]
        for _ in range(self.depth + 1):
            if not (level := [inner for inner in level if isinstance(inner, list | dict)]):
                return
            level = [inner for outer in level for inner in (outer.values() if isinstance(outer, dict) else outer)]
        raise BadInputError(f"The JSON is nested more than {self.depth} deep.")


UNLIMITED = Limits()
