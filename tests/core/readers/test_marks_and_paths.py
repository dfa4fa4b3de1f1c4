import io
import json

import pandas as pd
import pytest

from traffictwin import BadInputError, read
from traffictwin.base.request_paths import NOT_GET
from traffictwin.readers.bodies import read_body
from traffictwin.readers.columns import path_numbers
from traffictwin.readers.options import FileOptions
from traffictwin.stream.settings import Settings

TABLE = pd.DataFrame(
    {
        "time": [1700000000, 1700000001, 1700000002],
        "Tokens In": [120, 4000, 7],
        "bytes": [10, 20, 30],
        "method": ["GET", "POST", "GET"],
        "url": ["/a?b", "/pay", "https://example.org/c"],
    }
)


def chunk_of(body, marks=(), **options):
    body = body.encode() if isinstance(body, str) else body
    return read_body(body, FileOptions(**options), Settings(kind="arrivals", marks=marks))[()].chunk


def workbook():
    TABLE.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda: TABLE.to_csv(index=False),
        lambda: TABLE.to_csv(index=False, sep=";"),
        lambda: TABLE.to_json(orient="records"),
        lambda: TABLE.to_json(orient="records", lines=True),
        TABLE.to_parquet,
        workbook,
        lambda: json.dumps(
            {
                "marks": {"tokens_in": [120, "4000", 7]},
                "times": TABLE["time"].tolist(),
                "sizes": [10, 20, 30],
                "paths": ["/a?b", "POST /pay", "https://example.org/c"],
            }
        ),
    ],
)
def test_every_format_gives_marks_and_paths(write):
    events = chunk_of(write(), "tokens_in").events
    assert events.marks.tolist() == [[120], [4000], [7]]
    assert events.sizes.tolist() == [10, 20, 30]
    assert events.paths.tolist() == ["/a", NOT_GET, "/c"]


@pytest.mark.parametrize(
    "line",
    [
        '192.0.2.1 - - [14/Mar/2026:10:00:00 +0000] "{} HTTP/1.1" 200 512 "http://example.org/from" "curl" rt=0.25',
        '192.0.2.1:33 [14/Mar/2026:10:00:00.655] in back/a 10/0/30/69/109 200 512 - - ---- 1/1/1/1/0 0/0 "{} HTTP/1.1"',
        '[2026-03-14T10:00:00.310Z] "{} HTTP/2" 200 - 154 512 226 100 "192.0.2.1" "curl" "id" "host" "tcp://a:80"',
        'http 2026-03-14T10:00:00.1Z app/a 192.0.2.1:28 10.0.0.1:80 0.000 0.001 0.000 200 200 34 512 "{} HTTP/1.1" "-"',
    ],
)
def test_logs_give_their_get_paths(line):
    requests = ["GET /a?key=1", "POST /a", r"GET /caf\xc3\xa9\"", "GET http://example.org:80/b", "-"]
    events = chunk_of("\n".join(map(line.format, requests)), "status").events
    assert events.paths.tolist() == ["/a", NOT_GET, "/caf%C3%A9%22", "/b", NOT_GET]
    assert events.marks.tolist() == [[200]] * 5


@pytest.mark.parametrize(("stamps", "seconds"), [([0, 402, 1500], [0, 0.402, 1.5]), ([0, 0.5, 2], [0, 0.5, 2])])
def test_a_mooncake_trace_is_read_in_milliseconds(stamps, seconds):
    lines = "\n".join(json.dumps({"timestamp": stamp, "input_length": 9, "output_length": 2}) for stamp in stamps)
    assert chunk_of(lines, "input_length", column="output_length").times.tolist() == seconds


def test_paths_can_be_left_out_or_named():
    text = TABLE.rename(columns={"url": "page"}).to_csv(index=False)
    assert chunk_of(text).events.paths is chunk_of(TABLE.to_csv(index=False), path_column="").events.paths is None
    assert chunk_of(text, path_column="page").events.paths[0] == "/a"


def test_a_file_of_endless_paths_still_numbers_the_common_ones(monkeypatch):
    monkeypatch.setattr(path_numbers, "_MOST_PATHS", 5)
    numbers = path_numbers.PathNumbers()
    found = numbers.named(numbers.numbers(["/1", "/2", "/3", "/often", "/often"]))
    assert found.tolist() == ["/1", "/2", path_numbers.UNUSABLE, "/often", "/often"]


@pytest.mark.parametrize(("marks", "complaint"), [("prompt", "marks=prompt names no column"), ("url", "has text")])
def test_a_column_that_cannot_be_a_mark_is_refused(marks, complaint):
    with pytest.raises(BadInputError, match=complaint):
        chunk_of(TABLE.to_csv(index=False), marks)


def test_an_unreadable_mark_is_reported_by_its_line():
    screened = chunk_of("time,n\n1,5\n2,many\n3,6\n", "n").screened(1e9)
    assert screened.samples.marks.tolist() == [[5], [6]]
    assert screened.problems[0].startswith("line 3:")
    assert "many" in screened.problems[0]


@pytest.mark.parametrize(
    ("heading", "unit", "mean"), [("bytes", "bytes", 2), ("size (kB)", "bytes", 2000), ("size", None, 2)]
)
def test_a_column_of_bytes_gives_arrivals_their_unit_in_every_chunk(heading, unit, mean, monkeypatch):
    monkeypatch.setattr("traffictwin.readers.ordered_file.CHUNK_ROWS", 100)
    summary = read(
        io.StringIO(f"time,{heading}\n" + "".join(f"{t},2\n" for t in range(300))), kind="arrivals"
    ).summary()
    assert (summary.settings.unit, summary.mean_size) == (unit, mean)
