"""The names and labels of the streams that `split_by` and `columns` make."""

import re
import zlib
from collections import Counter

from traffictwin.readers.tabular import Group

_LONGEST_NAME = 200


def stream_names(parent: str, groups: list[Group]) -> list[str]:
    """Such as `edge1.Gi0_1`. A name that would lose more than slashes and spaces, or be shared, gets a checksum."""
    wanted = [".".join([parent, *(value or "none" for _, value in group)]) for group in groups]
    names = [re.sub(r"[^A-Za-z0-9_.:-]+", "_", name) for name in wanted]
    uses = Counter(names)
    return [
        name
        if name == re.sub("[ /]+", "_", whole) and len(name) <= _LONGEST_NAME and uses[name] == 1
        else f"{name[: _LONGEST_NAME - 9]}-{zlib.crc32(repr((parent, group)).encode(errors='replace')):08x}"
        for group, whole, name in zip(groups, wanted, names, strict=True)
    ]


def group_labels(group: Group) -> dict[str, str]:
    return {
        re.sub(r"[^A-Za-z0-9_./-]+", "_", column)[:100] or "group": value[:200].encode(errors="replace").decode()
        for column, value in group
    }
