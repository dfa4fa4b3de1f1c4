"""Debian's Prometheus, vmagent and collectd, configured as the manual says, on loopback."""

import os
import re
import subprocess
import threading
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.conftest import READ_TOKEN, WRITE_TOKEN
from tests.running import Service, free_port, wait_for

pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[3] / "docs" / "probes.md"


def from_manual(language, service):
    configuration = re.search(rf"(?s)```{language}\n(.*?)```", MANUAL.read_text())[1]
    return configuration.replace("localhost:8000", f"127.0.0.1:{service.port}").replace("WRITE_TOKEN", WRITE_TOKEN)


@pytest.fixture
def service(guarded):
    guarded.http.headers["Authorization"] = f"Bearer {READ_TOKEN}"
    yield guarded
    del guarded.http.headers["Authorization"]


@contextmanager
def running(*command):
    with subprocess.Popen(command, env={"PATH": os.environ["PATH"]}, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def once_it_has(service, name, count):
    wait_for(lambda: service.ask(name).json().get("count", 0) >= count)
    return service.get(name)


class Exporter(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.scrapes += 1
        page = (
            "# TYPE node_network_receive_bytes_total counter\n"
            f'node_network_receive_bytes_total{{device="eth0"}} {10**12 + 1500 * self.server.scrapes}\n'
            f"# TYPE {self.server.odd_counter} counter\n"
            f"{self.server.odd_counter} {7 * self.server.scrapes}\n"
        )
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(page.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def exporter():
    with HTTPServer(("127.0.0.1", 0), Exporter) as server:
        server.scrapes, server.odd_counter = 0, f"odd{uuid.uuid4().hex}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_prometheus_writes_counters_known_by_name_and_by_declaration(service, program, exporter, tmp_path):
    target, configuration = f"127.0.0.1:{exporter.server_port}", tmp_path / "prometheus.yml"
    configuration.write_text(
        from_manual("yaml", service).replace("regex: ", f"regex: {exporter.odd_counter}|")
        + "    queue_config: {batch_send_deadline: 200ms}\n"
        + "    metadata_config: {send_interval: 2s}\n"
        + f"scrape_configs: [{{job_name: node, scrape_interval: 500ms, static_configs: [{{targets: ['{target}']}}]}}]\n"
    )
    flags = (f"--config.file={configuration}", f"--storage.tsdb.path={tmp_path / 'tsdb'}", "--log.level=warn")
    with running(program("prometheus"), *flags, f"--web.listen-address=127.0.0.1:{free_port()}"):
        origin = f"instance.{target}:job.node"
        named = once_it_has(service, f"node_network_receive_bytes_total:device.eth0:{origin}", 4)
        wait_for(lambda: service.get(f"{exporter.odd_counter}:{origin}")["settings"]["reading"] == "counter")
        declared = once_it_has(service, f"{exporter.odd_counter}:{origin}", 4)
    assert (named["min"], named["max"], named["settings"]["unit"]) == (1500, 1500, "bytes")
    assert named["settings"]["labels"] == {"device": "eth0", "instance": target, "job": "node"}
    assert (declared["min"], declared["max"]) == (7, 7)
    assert service.ask(f"up:{origin}").status_code == 404


def test_collectd_writes_the_traffic_of_the_loopback_interface(service, program, tmp_path):
    def received():
        return int(re.search(r"\blo: *(\d+)", Path("/proc/net/dev").read_text())[1])

    host, configuration, before = uuid.uuid4().hex, tmp_path / "collectd.conf", received()
    preamble = f'Hostname "{host}"\nBaseDir "{tmp_path}"\nInterval 0.25\n'
    configuration.write_text(preamble + from_manual("apache", service))
    with running(program("collectd"), "-f", "-C", configuration):
        found = once_it_has(service, f"interface.if_octets.rx:host.{host}:plugin_instance.lo", 6)
    assert 0 < found["mean"] * found["count"] <= received() - before
    assert (found["interval"], found["settings"]["reading"], found["settings"]["unit"]) == (0.25, "counter", "bytes")


def test_vmagent_loses_nothing_in_an_outage(program, exporter, tmp_path):
    """Its backlog is in many small blocks, which several queues send at once."""
    vmagent, target, scraping = program("vmagent"), f"127.0.0.1:{exporter.server_port}", tmp_path / "scrape.yml"
    scraping.write_text(
        f"scrape_configs: [{{job_name: node, scrape_interval: 1s, static_configs: [{{targets: ['{target}']}}]}}]\n"
    )
    name = f"node_network_receive_bytes_total:device.eth0:instance.{target}:job.node"
    with Service(tmp_path / "data", TRAFFICTWIN_WRITE_TOKEN=WRITE_TOKEN) as service:
        service.http.headers["Authorization"] = f"Bearer {WRITE_TOKEN}"
        flags = [flag for flag in from_manual("sh", service).split() if flag.startswith("-remoteWrite")]
        flags += [f"-promscrape.config={scraping}", f"-remoteWrite.tmpDataPath={tmp_path / 'queue'}"]
        flags += ["-remoteWrite.queues=8", "-remoteWrite.flushInterval=200ms", "-loggerLevel=ERROR"]
        with running(vmagent, *flags, f"-httpListenAddr=127.0.0.1:{free_port()}"):
            once_it_has(service, name, 3)
            service.stop()
            outage_ends = exporter.scrapes + 10
            wait_for(lambda: exporter.scrapes >= outage_ends)
            service.start()
            scraped = exporter.scrapes
            wanted = [10**12 + 1500 * scrape for scrape in range(1, scraped + 1)]
            wait_for(lambda: service.get(name, "/samples", raw=True)["values"][:scraped] == wanted)
            found = service.get(name)
    assert (found["late"], found["rejected"], found["settings"]["reading"]) == (0, 0, "counter")
    assert found["count"] >= scraped - 1
