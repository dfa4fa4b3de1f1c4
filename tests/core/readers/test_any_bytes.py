"""Whatever is sent gives a refusal or usable rows. `tests/fuzz/files.py` searches longer."""

import random
from contextlib import suppress

import pytest

from tests.core.readers import test_containers, test_records, test_tables, test_tools
from tests.files import QUERIES, read_and_screen
from traffictwin import BadInputError

FILES = test_tables.TIMED | test_tables.UNTIMED | test_records.FILES | test_tools.FILES | test_containers.FILES
TOKENS = [
    *(b"", b"\n", b"\r", b'"', b",", b";", b"\t", b" ", b"#", b"-", b"[", b"]", b"{", b"}", b":", b".", b"\0", b"\xff"),
    *(b"0", b"1e999", b"-1e999", b"1e308", b"nan", b"inf", b"9" * 400, b"1,200", b" kB", b" ms", b"Total", b"time"),
    *(b"99:59", b"01/02/03", b"0000-00-00", b"9999-12-31", b"46095.5", b"+99:99", b" PM", b"\\ud800", "²٣".encode()),
]


def spoilt(body, chance):
    body = bytearray(body.encode() if isinstance(body, str) else body)
    for _ in range(chance.randint(1, 4)):
        start, length = chance.randrange(len(body) + 1), chance.choice([0, 0, 1, 2, 5, 20, 200])
        if chance.random() < 0.3 and (piece := body[start : start + min(length, 5)]):
            body = body.replace(piece, chance.choice(TOKENS))
        else:
            body[start : start + length] = chance.choice(TOKENS)
    return bytes(body)


@pytest.mark.parametrize("query", QUERIES, ids=str)
def test_a_spoilt_file_is_refused_or_read(query):
    chance, outcomes = random.Random(str(query)), set()
    for body in [*FILES.values()] * 4:
        read = False
        with suppress(BadInputError):
            read_and_screen(spoilt(body, chance), **query)
            read = True
        outcomes.add(read)
    assert outcomes == {True, False}
