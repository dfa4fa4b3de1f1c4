"""The real programs read what is written. MGEN sends only to a socket of the test's own, on loopback."""

import socket
import struct
import subprocess

import numpy as np
import pytest

from tests.catalogue import EPOCH, arrivals_of
from tests.running import free_port
from tests.sources import exported, on_and_off, poisson_arrivals
from traffictwin import fit


def dissect(program, capture, *fields):
    checks = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
    command = [program("tshark"), "-n", "-r", "-", *checks, "-T", "fields", *(f"-e{field}" for field in fields)]
    printed = subprocess.run(command, input=capture, capture_output=True, check=True, timeout=60).stdout
    return [tuple(line.split("\t")) for line in printed.decode().splitlines()]


def test_tshark_finds_each_intervals_bytes_in_sound_frames(program):
    model = on_and_off(interval=0.5, start=EPOCH)
    fields = ["ip.src", "ip.dst", "ip.checksum.status", "udp.checksum.status", "frame.protocols", "_ws.expert"]
    rows = dissect(program, exported(model, "pcap", n=200), "frame.time_epoch", "frame.len", *fields)
    assert {row[2:] for row in rows} == {("192.0.2.1", "198.51.100.1", "1", "1", "eth:ethertype:ip:udp:data", "")}
    times, sizes = np.array([row[:2] for row in rows], float).T
    np.testing.assert_array_equal(np.bincount(((times - EPOCH) * 2).astype(int), sizes, 200), model.draw(200, seed=1))


def test_tshark_finds_the_gaps_of_a_ten_gigabit_link_at_a_date(program):
    times = np.datetime64("2026-03-14T09:00:00.999990", "ns") + 216 * np.arange(2000)
    capture = exported(fit(arrivals_of(times), "renewal"), "pcap", n=500, packet_size=246)
    rows = dissect(program, capture, "frame.time_epoch", "frame.time_delta")
    assert {row[1] for row in rows[1:]} == {"0.000000216"}
    assert 0 <= int(rows[0][0].replace(".", "")) - times[0].astype(int) <= 216


def test_tshark_finds_arrivals_to_the_nanosecond_over_ipv6(program):
    model = poisson_arrivals([62, 63, 1514, 9000])
    capture = exported(model, "pcap", n=100, destination="[2001:db8::7]:6001")
    fields = ["ipv6.src", "ipv6.dst", "udp.dstport", "udp.checksum.status", "_ws.expert"]
    rows = dissect(program, capture, "frame.time_epoch", "frame.len", *fields)
    assert {row[2:] for row in rows} == {("2001:db8::1", "2001:db8::7", "6001", "1", "")}
    drawn = zip(model.draw(100, seed=1), model.draw_sizes(100, seed=1), strict=True)
    assert [row[:2] for row in rows] == [(f"{time:.9f}", f"{size:.0f}") for time, size in drawn]


def test_a_udp_checksum_that_comes_to_zero_is_written_as_ones(program):
    model = on_and_off(1, (1, 1, 1), unit="packets")
    first = exported(model, "pcap", n=5, packet_size=42, source=":1")
    port = 1 + int.from_bytes(first[24 + 16 + 40 :][:2])
    capture = exported(model, "pcap", n=5, packet_size=42, source=f":{port}")
    assert set(dissect(program, capture, "udp.checksum", "udp.checksum.status")) == {("0xffff", "1")}


def run_mgen(program, folder, model, **options):
    """The flow number and size of each message that arrives. They are few enough to wait in the socket."""
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        route = {"source": f":{free_port()}", "destination": f"127.0.0.1:{receiver.getsockname()[1]}"}
        (folder / "script").write_bytes(exported(model, "mgen", **route, **options))
        subprocess.run([program("mgen"), "input", folder / "script"], capture_output=True, check=True, timeout=60)
        receiver.setblocking(False)
        messages = []
        while True:
            try:
                message = receiver.recv(9000)
            except BlockingIOError:
                return np.array(messages).T
            messages.append((*struct.unpack_from(">I", message, 4), len(message)))


def test_mgen_sends_every_intervals_bytes_across_idle_gaps(program, tmp_path):
    model = on_and_off(150, interval=0.04)
    drawn = model.draw(25, seed=1)
    flows, sizes = run_mgen(program, tmp_path, model, n=25, packet_size=500)
    assert (drawn[1:-1] == 0).any()
    np.testing.assert_allclose(np.bincount(flows, sizes)[1:], drawn[drawn > 0], atol=8)
    assert sizes.sum() == pytest.approx(drawn.sum(), abs=8)


def test_mgen_sends_every_arrival_however_close_they_are(program, tmp_path):
    model = poisson_arrivals([28, 214, 1514], rate=20_000)
    flows, sizes = run_mgen(program, tmp_path, model, n=50)
    np.testing.assert_array_equal(sizes[np.argsort(flows)], model.draw_sizes(50, seed=1))
