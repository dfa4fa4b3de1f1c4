"""`backup`, `restore`, `list` and `delete`, as subprocesses."""

import io
import json
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty
from tests.conftest import READ_TOKEN
from tests.running import PROGRAM, free_port
from traffictwin_service.cli import backups, fleet
from traffictwin_service.cli.backup_file import Damage, Kind, Reader, Record, Writer
from traffictwin_service.cli.client import UnavailableError
from traffictwin_service.runtime.errors import CommandError
from traffictwin_service.store.connection import key

pytestmark = pytest.mark.slow

FIXTURE = Path(__file__).parent / "v1.backup"
NAMES = ["a.1", "a.2", "b.1"]
ALL = fleet.Selection("", {})


@pytest.fixture
def three(running, empty_redis):
    for count, (name, site) in enumerate(zip(NAMES, ["oslo", "a\tb\x1b", "oslo"], strict=True), 100):
        running.send(name, bursty(count), EPOCH + 60.0 * np.arange(count), labels=f"site:{site}")
    return running


def run(service, *words, **more):
    command = [PROGRAM, *map(str, words), "--url", f"127.0.0.1:{service.port}"]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.run(command, timeout=120, **streams | more)


def in_a_terminal(service, *words, typed=""):
    ours, theirs = pty.openpty()
    with open(ours, "r+b", buffering=0) as terminal, open(theirs, "r+b", buffering=0) as end:
        terminal.write(typed.encode())
        status = run(service, *words, stdin=end, stdout=end, stderr=end).returncode
        end.write(b"\0")
        shown = b""
        while not shown.endswith(b"\0"):
            shown += terminal.read(4096)
        return status, shown.decode()


def names(service):
    return [row["name"] for row in service.http.get("/v1/streams").json()["streams"]]


def snapshots(service):
    return {name: service.ask(name, "/snapshot").content for name in names(service)}


def test_all_streams_or_the_chosen_ones_come_back(three, empty_redis, tmp_path):
    three.http.post("/v1/streams/%2E%2E/samples", json={"gaps": [1, 2]}, params={"kind": "arrivals"}).raise_for_status()
    assert "Backed up 4 streams" in run(three, "backup", tmp_path / "all", check=True).stderr
    assert "Deleted 1 stream." in run(three, "delete", "..", check=True).stderr
    before = snapshots(three)
    with (tmp_path / "some").open("wb") as pipe:
        run(three, "backup", "-", "--prefix", "a.", stdout=pipe, check=True)
    empty_redis.client.flushall()
    with (tmp_path / "some").open("rb") as pipe:
        run(three, "restore", "-", "--label", "site:oslo", stdin=pipe, check=True)
    assert names(three) == ["a.1"]
    assert "Restored 4 streams." in run(three, "restore", tmp_path / "all", check=True).stderr
    run(three, "delete", "..", check=True)
    assert snapshots(three) == before


def test_a_stream_that_exists_is_replaced_only_on_request(three, tmp_path):
    run(three, "backup", tmp_path / "all", check=True)
    three.send("a.1", [5], [EPOCH + 6000])
    three.http.delete("/v1/streams/b.1")
    ended = run(three, "restore", tmp_path / "all")
    assert (ended.returncode, three.get("a.1")["count"], names(three)) == (1, 101, NAMES)
    assert "a.1 exists" in ended.stderr
    assert "--overwrite" in ended.stderr
    run(three, "restore", tmp_path / "all", "--overwrite", check=True)
    assert three.get("a.1")["count"] == 100


def test_damaged_streams_are_reported_and_their_last_good_copy_survives(three, empty_redis, tmp_path):
    run(three, "backup", file := tmp_path / "all", check=True)
    good, before = file.read_bytes(), snapshots(three)
    empty_redis.client.set(key("a.1", "state"), b"TTWN, once")
    empty_redis.client.hset(key("a.2", "head"), "settings", "{")
    empty_redis.client.delete(key("b.1", "head"))
    three.send("c", [1])
    ended = run(three, "backup", file)
    assert (ended.returncode, file.read_bytes()) == (1, good)
    assert all(f"{name} is left out" in ended.stderr for name in NAMES), ended.stderr
    assert "a.2\tdamaged" in run(three, "list").stdout
    ended = run(three, "restore", tmp_path / "all.incomplete", "--overwrite")
    assert (ended.returncode, "Restored 1 stream" in ended.stderr, "3 streams could not" in ended.stderr) == (1, 1, 1)
    run(three, "restore", file, "--overwrite", check=True)
    assert before.items() <= snapshots(three).items()


class Meddled(fleet.Fleet):
    """Calls `meddle` before each request about a stream, and may change its route."""

    def __init__(self, service, meddle):
        super().__init__(f"127.0.0.1:{service.port}", 0)
        self.meddle = meddle

    def request(self, method, stream, route="", **parts):
        return super().request(method, stream, (stream and self.meddle(stream, route)) or route, **parts)


def test_a_stream_that_is_deleted_meanwhile_is_left_out(three, tmp_path, capsys, monkeypatch):
    def meddle(name, _):
        if name == "a.2":
            three.http.delete("/v1/streams/a.2")

    monkeypatch.setattr(fleet, "_PAGE", 2)
    backups.back_up(tmp_path / "all", Meddled(three, meddle), ALL)
    assert "a.2 was deleted meanwhile" in capsys.readouterr().err
    assert [record.name for record in read((tmp_path / "all").read_bytes())] == ["a.1", "b.1"]


def test_a_backup_that_fails_leaves_only_the_earlier_file(three, tmp_path):
    def meddle(name, _):
        if name == "b.1":
            raise UnavailableError

    (file := tmp_path / "all").write_text("earlier")
    with pytest.raises(UnavailableError):
        backups.back_up(file, Meddled(three, meddle), ALL)
    assert "no such streams" in run(three, "backup", file, "--prefix", "z").stderr
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(file, "earlier")]


def test_a_service_without_snapshots_gives_and_takes_states(three, tmp_path):
    older, state = Meddled(three, lambda _, route: route.replace("snapshot", "unknown")), three.state("a.1")
    backups.back_up(tmp_path / "all", older, ALL)
    three.http.delete("/v1/streams/a.1")
    three.send("a.2", [5], [EPOCH + 6060])
    with pytest.raises(CommandError, match="1 stream existed already"):
        backups.restore_from(tmp_path / "all", older, ALL, overwrite=False)
    assert (three.state("a.1"), three.get("a.2")["count"]) == (state, 102)
    with pytest.raises(CommandError, match="older release"):
        backups.restore_from(FIXTURE, older, ALL, overwrite=False)


def test_a_backup_in_the_first_format_is_restored(running, empty_redis):
    """`uplink` was sent 1000 + i % 7 at EPOCH + 60 i, and keeps 200 samples. Its link slowed down at i = 1400, so the
    50,000 that it was sent at 1300 counts, even after a repair, and those from 1400 to 1499 do not.
    """
    run(running, "restore", FIXTURE, check=True)
    assert {name: running.get(name)["count"] for name in names(running)} == {"sizes": 3, "uplink": 1400}
    period = {"from": EPOCH + 60 * 1350, "to": EPOCH + 60 * 1360}
    assert running.get("uplink", "/samples", **period)["values"] == [1000 + i % 7 for i in range(1350, 1360)]
    running.http.delete("/v1/streams/uplink/samples", params=period).raise_for_status()
    assert running.get("uplink")["count"] == 1390


RECORDS = [Record(Kind.SNAPSHOT, name, {"site": "å"}, b"TTRC" + name.encode()) for name in NAMES]


def written():
    writer = Writer(file := io.BytesIO())
    for record in RECORDS:
        writer.add(record)
    writer.finish()
    return file.getvalue()


def read(data):
    return list(Reader(io.BytesIO(data), "it"))


def test_a_file_that_is_cut_anywhere_is_named_so():
    data = written()
    assert read(data) == RECORDS
    for length in range(6, len(data)):
        *records, last = read(data[:length])
        assert (records, "cut short" in last.message) == (RECORDS[: len(records)], True)
    for start, complaint in [(b"", "empty"), (b"TTB", "cut short"), (b"TTBK\2\0", "version 2"), (b"\x1f\x8b", "gzip")]:
        with pytest.raises(CommandError, match=complaint):
            read(start)
    assert "more follows" in read(data + data)[-1].message


def test_a_damaged_byte_is_noticed_and_costs_at_most_one_stream():
    data = written()
    for place in range(6, len(data)):
        found = read(data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :])
        records = [each for each in found if not isinstance(each, Damage)]
        assert len(found) > len(records) >= 2
        assert all(record in RECORDS for record in records)


def test_what_is_intact_in_a_cut_file_is_restored(running, empty_redis, tmp_path):
    (tmp_path / "cut").write_bytes(FIXTURE.read_bytes()[:-100])
    ended = run(running, "restore", tmp_path / "cut")
    assert (ended.returncode, "cut short" in ended.stderr, names(running)) == (1, True, ["sizes"])


def test_only_a_few_streams_are_taken_ahead():
    items = iter(range(100_000))
    results = fleet.Fleet(f"127.0.0.1:{free_port()}", 0).each(str, items)
    assert [next(results), next(results)] == [(0, "0"), (1, "1")]
    assert next(items) < 20


def test_the_list_suits_a_pipe_and_a_terminal(three):
    rows = [line.split("\t") for line in run(three, "list", check=True).stdout.splitlines()]
    assert [(row[0], row[1], row[6]) for row in rows[:2]] == [
        ("a.1", "rate", "site:oslo"),
        ("a.2", "rate", r"site:a\tb\x1b"),
    ]
    assert json.loads(run(three, "list", "--json", "--prefix", "a", "--label", "site:oslo").stdout)["name"] == "a.1"
    ended = run(three, "list", "b.1", "a")
    assert (ended.returncode, ended.stdout[:4], ended.stderr) == (1, "b.1\t", "traffictwin: There is no stream a.\n")
    header, first, *_ = in_a_terminal(three, "list")[1].splitlines()
    assert header.index("LABELS") == first.index("site:oslo")


def test_deleting_many_needs_a_yes(three):
    for words in ([], ["--prefix", "", "--yes"], ["a.1", "--prefix", "a", "--yes"], ["--label", "oslo", "--yes"]):
        assert run(three, "delete", *words).returncode == 2
    for words in (["--prefix", "a."], ["a.1", "a.2"]):
        ended = run(three, "delete", *words)
        assert (ended.returncode, "a.2 " in ended.stderr, "--yes" in ended.stderr) == (1, True, True)
    assert in_a_terminal(three, "delete", "--prefix", "a.", typed="\n")[0] == 1
    assert names(three) == NAMES
    status, shown = in_a_terminal(three, "delete", "--label", "site:oslo", typed="y\n")
    assert (status, "Delete 2 streams" in shown, names(three)) == (0, True, ["a.2"])
    assert (run(three, "delete", "a.1", "a.2", "--yes").returncode, names(three)) == (1, [])


def test_the_read_token_lists_but_does_not_delete(guarded):
    environment = os.environ | {"TRAFFICTWIN_READ_TOKEN": READ_TOKEN}
    assert "TRAFFICTWIN_READ_TOKEN" in run(guarded, "list").stderr
    assert run(guarded, "list", env=environment).returncode == 0
    assert "needs its write token" in run(guarded, "delete", "s", env=environment).stderr
