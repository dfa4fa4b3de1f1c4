"""Requests to an inference server as a Mooncake trace: the JSON lines that AIPerf and GuideLLM replay.

AIPerf wants whole numbers, and GuideLLM lengths that fit in 32 bits. There are no `hash_ids`, which would say which
prompts begin alike, since a stream does not learn that.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from traffictwin.base.errors import BadInputError, ConflictError, either
from traffictwin.base.units import parse_unit
from traffictwin.models.marking import MarkedArrivals
from traffictwin.models.source import Source

_LONGEST = 2**31 - 1  # tokens
_LINE = b'{"timestamp":%d,"input_length":%d,"output_length":%d}\n'
_CURE = "Send the log with kind=arrivals, its tokens out as column= and its tokens in as marks=."


def input_mark(source: Source, wanted: str | None) -> str:
    """The mark that holds the prompts' lengths. Refuses a model that is not of such requests."""
    if source.kind != "arrivals" or not source.sizes or not source.marks:
        lacking = "arrivals" if source.kind != "arrivals" else "marks" if source.sizes else "sizes"
        raise ConflictError(
            f"format=mooncake needs arrivals with sizes and a mark, and there are no {lacking}. {_CURE}"
        )
    if (unit := parse_unit(source.unit or "")) and unit.base in ("bytes", "bits", "seconds"):
        raise ConflictError(f"format=mooncake takes the sizes for tokens, but they are in {source.unit}. {_CURE}")
    name = next(iter(source.marks)) if wanted is None and len(source.marks) == 1 else wanted
    if name is None or name not in source.marks:
        raise BadInputError(f"Name the mark that holds the tokens in with input=: {either(source.marks)}.")
    if max(source.sizes.largest, source.marks[name].distribution.largest) > _LONGEST:
        raise ConflictError(f"The sizes or {name} pass {_LONGEST:,}, so they are not tokens. {_CURE}")
    return name


def write_mooncake(blocks: Iterable[MarkedArrivals], mark: str) -> Iterator[bytes]:
    """The first request is at 0 ms. A length is at least 1, since a request for no tokens is no request."""
    first = None
    for block in blocks:
        assert block.sizes is not None
        first = block.times[0] if first is None else first
        columns = 1000 * (block.times - first), block.marks[mark].clip(1), block.sizes.clip(1)
        yield b"".join(_LINE % tuple(row) for row in np.rint(np.column_stack(columns)).astype(np.int64).tolist())
