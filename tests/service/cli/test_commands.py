"""The commands, as subprocesses."""

import gzip
import json
import os
import signal
import socket
import subprocess
import threading
import uuid

import numpy as np
import psutil
import pytest

from tests.catalogue import EPOCH, arrivals_of, bursty, stream_of
from tests.running import PROGRAM, Service, free_port, wait_for
from traffictwin import draw_forecast, fit
from traffictwin.export.traces import DrawOptions
from traffictwin.readers.options import FileOptions
from traffictwin.stream.settings import Settings
from traffictwin_service.cli import flags
from traffictwin_service.runtime.config import Config

pytestmark = pytest.mark.slow

LOOPBACK = next(name for name, found in psutil.net_if_addrs().items() if found[0].address == "127.0.0.1")


def run(*words, **more):
    return subprocess.run([PROGRAM, *map(str, words)], capture_output=True, timeout=120, **more)


def shuffled_table(path, values, times):
    rows = np.random.default_rng(0).permutation(len(values))
    lines = (f"{time:.0f},{value!r}\n" for time, value in zip(times[rows].tolist(), values[rows].tolist(), strict=True))
    path.write_bytes(gzip.compress(("time,traffic\n" + "".join(lines)).encode(), 1))
    return path


def test_the_flags_are_the_librarys_parameters():
    for group, model in ((flags.SETTINGS, Settings), (flags.FILE, FileOptions), (flags.DRAWING, DrawOptions)):
        assert group.keys() == model.model_fields.keys() - {"sum"}  # which no file can have


@pytest.mark.parametrize("words", [[], ["--help"], ["draw", "--help"]], ids=str)
def test_help_does_not_load_the_library(words):
    ended = run(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "Draw synthetic traffic" in ended.stdout
    assert imported & {"typer", "traffictwin", "numpy"} == {"typer"}


def test_fit_and_draw_give_what_the_library_does(tmp_path):
    values, times = bursty(2000), EPOCH + 60.0 * np.arange(2000)
    table, model = shuffled_table(tmp_path / "in.gz", values, times), fit(stream_of(values, times), "mixture")
    fitted = run("fit", table, "--model", "mixture", "-o", tmp_path / "model.json", check=True)
    assert b"2,000 accepted (csv, column traffic, time column time; rate, interval 60 s)" in fitted.stderr
    assert json.loads((tmp_path / "model.json").read_text()) == json.loads(model.model_dump_json())
    run("draw", tmp_path / "model.json", "-n", 50, "--seed", 3, "-o", tmp_path / "out.f64", check=True)
    piped = run("draw", "-", "--model", "mixture", "-n", 50, "--seed", 3, "--format", "f64", input=table.read_bytes())
    assert piped.stdout == (tmp_path / "out.f64").read_bytes() == model.draw(50, seed=3).tobytes()


def test_draw_gives_the_librarys_future(tmp_path):
    values, times = bursty(600), EPOCH + 3600.0 * np.arange(600)
    table = shuffled_table(tmp_path / "in.gz", values, times)
    drawn = run("draw", table, "--forecast", "--model", "mixture", "--seed", 3, "--format", "f64", check=True)
    assert drawn.stdout == draw_forecast(stream_of(values, times), "mixture", seed=3).tobytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_draw_takes_as_large_a_model_as_the_service_does(service, tmp_path, encoding):
    model = fit(stream_of(bursty(500), components=1), "mixture")
    lines = model.model_dump_json(indent=2)
    text = "{" + " " * (Config().max_document_bytes - len(lines)) + lines[1:]
    served = service.http.post("/v1/synthetic?n=50&seed=3&format=f64", content=text)
    (tmp_path / "model.json").write_text(text, encoding, newline="\r\n")
    drawn = run("draw", tmp_path / "model.json", "-n", 50, "--seed", 3, "--format", "f64")
    assert drawn.stdout == served.content == model.draw(50, seed=3).tobytes(), drawn.stderr


def test_a_model_beyond_that_is_called_too_large(tmp_path):
    (tmp_path / "model.json").write_text('{"parameters": {"rates": [' + "1, " * 3_000_000 + "1]}}")
    assert b"larger than the 8,388,608 bytes" in run("draw", tmp_path / "model.json").stderr


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["fit"], 2, "Missing argument"),
        (["fit", "absent.csv"], 1, "absent.csv: No such file"),
        (["fit", "two.csv"], 1, "rx, tx. Choose one with --column."),
        (["draw", "two.csv", "--format", "xml"], 1, "format"),
        (["draw", "two.csv", "-o", "trace.pcpa"], 1, "No format is written as .pcpa"),
        (["send", "a/b", "two.csv"], 1, "not a stream's name"),
        (["send", "a", "two.csv"], 1, "does not answer"),
        (["probe", "--interface", "absent"], 1, LOOPBACK),
        (["probe", "--duration", "0"], 1, "readings were not sent"),
    ],
    ids=str,
)
def test_an_error_is_one_line_and_a_status(tmp_path, words, status, cause):
    (tmp_path / "two.csv").write_text("time,rx,tx\n1,2,3\n")
    ended = run(*words, cwd=tmp_path, env={"TRAFFICTWIN_URL": f"http://127.0.0.1:{free_port()}"}, text=True)
    *_, line = lines = [line for line in ended.stderr.splitlines() if not line.startswith("Sending")]
    assert (ended.returncode, len(lines), ended.stdout, cause in line) == (status, 1, "", True), ended.stderr


@pytest.fixture
def forgetful_proxy(service):
    """Passes requests on, but hangs up instead of giving the reply to the second chunk."""
    posts = []

    def carry(client):
        with client, socket.create_connection(("127.0.0.1", service.port)) as server:

            def requests():
                while data := client.recv(2**16):
                    posts.extend([1] * data.startswith(b"POST"))
                    server.sendall(data)
                server.shutdown(socket.SHUT_WR)

            threading.Thread(target=lambda: _quietly(requests), daemon=True).start()
            while (data := server.recv(2**16)) and len(posts) != 2:
                client.sendall(data)
            client.shutdown(socket.SHUT_RDWR)

    def accept():
        while True:
            threading.Thread(target=_quietly, args=(carry, listener.accept()[0]), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=_quietly, args=(accept,), daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def _quietly(job, *arguments):
    try:
        job(*arguments)
    except OSError:
        return


def test_send_counts_each_row_once_and_in_time_order(service, forgetful_proxy, tmp_path):
    values, times, name = bursty(320_000), EPOCH + np.arange(320_000.0), uuid.uuid4().hex
    values[1234] = -1
    table = shuffled_table(tmp_path / "in.gz", values, times)
    said = run("send", name, table, "--kind", "size", "--url", forgetful_proxy, text=True, check=True).stderr
    assert all(words in said for words in ("Retrying", "319,999 accepted, 1 rejected", "  line ")), said
    assert "320,000 of these rows had arrived" in run("send", name, table, "--url", forgetful_proxy, text=True).stderr
    assert service.state(name) == stream_of(values, times, kind="size").to_bytes()


def test_send_splits_a_table_and_keeps_counters_exact(service, tmp_path):
    name, rows = uuid.uuid4().hex, (f"{t},{port},{2**63 + port * t}\n" for t in range(9) for port in (3, 5))
    (tmp_path / "ports.csv").write_text("time,port,octets\n" + "".join(rows))
    url = f"127.0.0.1:{service.port}"
    run("send", name, tmp_path / "ports.csv", "--split-by", "port", "--reading", "counter", "--url", url, check=True)
    for port in (3, 5):
        summary = service.get(f"{name}.{port}")
        assert (summary["count"], summary["max"], summary["settings"]["labels"]) == (8, port, {"port": str(port)})


def test_send_makes_a_stream_of_each_column_and_knows_a_counter(service, tmp_path):
    name, rows = uuid.uuid4().hex, "".join(f"{EPOCH + 60 * n},{900 * n},{n % 2 + 1},8\n" for n in range(6))
    (table := tmp_path / "port.csv").write_text("time,ifHCInOctets,errors,ifHighSpeed\n" + rows)
    said = run("send", name, table, "--columns", "2,3", "--url", f"127.0.0.1:{service.port}", text=True, check=True)
    octets, errors = service.get(f"{name}.ifHCInOctets"), service.get(f"{name}.errors")
    assert (octets["mean"], octets["settings"]["link_speed"], errors["mean"]) == (900, 1e6, 1.5)
    assert "was read as a counter" in said.stderr


def test_send_keeps_nanoseconds_across_its_chunks(service, tmp_path):
    name, random = uuid.uuid4().hex, np.random.default_rng(0)
    nanoseconds = int(EPOCH) * 10**9 + np.cumsum(random.integers(0, 400, 210_000))
    (tmp_path / "in.csv").write_text("time\n" + "\n".join(map(str, random.permutation(nanoseconds))))
    run("send", name, tmp_path / "in.csv", "--kind", "arrivals", "--url", f"127.0.0.1:{service.port}", check=True)
    assert service.state(name) == arrivals_of(nanoseconds.astype("datetime64[ns]")).to_bytes()


def test_send_fails_when_nothing_is_learnt_and_backfills_a_long_history(service, tmp_path):
    values, times, name = bursty(200_100).round(), EPOCH + np.arange(200_100.0), uuid.uuid4().hex
    table = shuffled_table(tmp_path / "old.gz", values[:-100], times[:-100])
    service.send(name, values[-100:], times[-100:])

    def send(file, *words):
        ended = run("send", name, file, "--url", f"127.0.0.1:{service.port}", *words, text=True)
        return ended.returncode, ended.stderr

    for _ in range(2):
        status, said = send(table)
        assert (status, "Nothing was learnt" in said, "give --backfill" in said) == (1, True, True), said
    assert [send(table, "--backfill")[0] for _ in range(2)] == [0, 0]
    summary = service.get(name)
    assert (summary["count"], summary["mean"]) == (len(values), pytest.approx(values.mean(), rel=1e-12))

    status, said = send(shuffled_table(tmp_path / "older.gz", values[:9], times[:9] - 9), "--backfill")
    assert (status, "earliest time possible" in said, "a new stream" in said) == (1, True, True), said


def test_a_backfill_sent_again_fills_a_period_that_was_removed_since(service, tmp_path):
    values, times, name = bursty(100).round(), EPOCH + np.arange(100.0), uuid.uuid4().hex
    words = ["send", name, shuffled_table(tmp_path / "in.gz", values, times), "--url", f"127.0.0.1:{service.port}"]
    run(*words, "--backfill", check=True)
    service.http.delete(f"/v1/streams/{name}/samples", params={"from": times[10], "to": times[20]}).raise_for_status()
    assert b"10 accepted, 90 late" in run(*words, "--backfill", check=True).stderr
    assert service.get(name, "/samples")["values"] == values.tolist()


def test_the_probe_sends_no_reading_twice_and_may_change_its_interval(service):
    prefix = uuid.uuid4().hex
    words = ["probe", "--url", f"127.0.0.1:{service.port}", "--interface", LOOPBACK, "--prefix", prefix]
    for interval in (0.25, 0.5):
        run(*words, "--interval", interval, "--duration", 1.5, check=True)
    summary = service.get(f"{prefix}.{LOOPBACK}.rx_bytes")
    assert (summary["late"], summary["interval"], summary["settings"]["labels"]["host"]) == (0, 0.25, prefix)


def test_the_probe_loses_no_reading_to_a_restart(tmp_path):
    name = f"here.{LOOPBACK}.rx_bytes"
    with Service(tmp_path) as service:
        words = ["probe", "--url", f"127.0.0.1:{service.port}", "--interface", LOOPBACK, "--prefix", "here"]
        with subprocess.Popen([PROGRAM, *words, "--interval", "0.25"], stderr=subprocess.PIPE, text=True) as probe:
            try:
                wait_for(lambda: service.ask(name).json().get("count", 0) >= 2)
                service.stop(signal.SIGKILL)
                assert "Readings are kept" in probe.stderr.readline() + probe.stderr.readline()
                service.start()
                assert "The service is back" in probe.stderr.readline()
            finally:
                probe.terminate()
        summary = service.get(name)
    assert (probe.returncode, summary["settings"]["unit"], summary["mean"] > 0) == (0, "bytes", True)
    assert summary["missing"] < summary["count"] / 4  # a busy machine may skip a tick; a restart takes many
