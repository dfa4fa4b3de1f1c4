"""Fuzzes the file readers: any bytes give a refusal, or a chunk that a stream can screen.

pip install atheris
python -m tests.fuzz.files SCRATCH_FOLDER -max_total_time=300
"""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["traffictwin.readers"]):
    from tests.core.readers.test_any_bytes import FILES
    from tests.files import QUERIES, read_and_screen
    from traffictwin import BadInputError


def one_input(data):
    with suppress(BadInputError):
        read_and_screen(data[1:], **QUERIES[data[0] % len(QUERIES) if data else 0])


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for index, body in enumerate(FILES.values()):
        (corpus / f"seed-{index}").write_bytes(
            bytes([index % 256]) + (body.encode() if isinstance(body, str) else body)
        )
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", "-timeout=5"], one_input)
    atheris.Fuzz()
