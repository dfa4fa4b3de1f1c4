"""Snapshots, through their routes."""

import struct
import uuid
import zlib

import cramjam
import msgpack
import numpy as np
import orjson
import pytest

from tests.catalogue import EPOCH, bursty
from traffictwin import Stream
from traffictwin.base.errors import BadInputError, TooLargeError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.learner import Learner
from traffictwin.stream.settings import Settings
from traffictwin_service.store import blocks, snapshot

TIMES, VALUES = EPOCH + 60.0 * np.arange(4000), bursty(4000)


def copy_of(service, name):
    body, copy = service.ask(name, "/snapshot").raise_for_status().content, f"{uuid.uuid4().hex}.x"
    assert service.http.put(f"/v1/streams/{copy}/snapshot", content=body).status_code == 201
    assert service.ask(copy, "/snapshot").content == body
    return copy


def with_a_past(service):
    """It has a checkpoint, a dated setting and a pending chunk."""
    name = service.create(keep=1000, link_speed=1e12)
    service.send(name, VALUES[:2600], TIMES[:2600])
    service.http.put(f"/v1/streams/{name}", json={"link_speed": VALUES.mean() / 120}).raise_for_status()
    service.send(name, VALUES[2600:2900], TIMES[2600:2900])
    return name


def test_a_copy_reads_back_is_repaired_and_goes_on_as_the_original(service):
    original = with_a_past(service)
    outcomes = []
    for name in (copy_of(service, original), original):
        read = service.get(name, "/samples")
        period = {"from": TIMES[2200], "to": TIMES[2300]}
        removed = service.http.delete(f"/v1/streams/{name}/samples", params=period).raise_for_status().json()
        service.send(name, VALUES[2200:2250], TIMES[2200:2250], backfill=True)
        service.send(name, VALUES[2900:], TIMES[2900:])
        outcomes.append((read, removed, service.state(name), service.get(name, "/samples")))
    assert outcomes[0] == outcomes[1]
    assert not outcomes[0][0]["whole_history"]
    assert service.get(original)["rejected"] > 0


@pytest.mark.parametrize(
    ("settings", "values", "times"),
    [
        ({}, None, None),
        ({}, VALUES[:5], TIMES[:5]),
        ({}, VALUES[:300], None),
        ({"keep": 0}, VALUES[:300], TIMES[:300]),
        ({"reading": "counter"}, 2**62 + 1001 * np.arange(300), TIMES[:300]),
        ({"reading": "records", "interval": 100}, VALUES[:300], TIMES[:300]),
        ({"reading": "records", "interval": 0.1, "keep": 50}, VALUES[:30], TIMES[:30] + 0.3),
        ({"kind": "size"}, VALUES[:300], None),
        ({"half_life": 3600}, [1, np.nan, -5, 4], TIMES[:4]),
    ],
    ids=["empty", "few", "untimed", "none kept", "counter", "records", "sparse records", "sizes", "faulty"],
)
def test_every_sort_of_stream_is_copied(service, settings, values, times):
    original = service.create(**settings)
    if values is not None:
        service.send(original, values, times)
    names = original, copy_of(service, original)
    for name in names:
        service.send(name, VALUES[300:340], TIMES[300:340] if times is not None or values is None else None)
    assert len({service.ask(name, "/snapshot").content for name in names}) == 1


@pytest.mark.parametrize("settings", [{}, {"reading": "records", "interval": 60}], ids=["polls", "records"])
def test_streams_that_were_imported_emptied_or_sent_untimed_samples_are_copied(service, settings):
    imported, emptied, mixed = uuid.uuid4().hex, service.create(**settings), with_a_past(service)
    service.http.put(f"/v1/streams/{imported}/state", content=service.state(mixed)).raise_for_status()
    copy_of(service, imported)
    service.send(imported, VALUES[3000:3100], TIMES[3000:3100])
    service.send(emptied, VALUES[:100], TIMES[:100])
    service.send(mixed, VALUES[:100])
    for name, start in ((imported, TIMES[3000]), (emptied, 0)):
        period = {"from": start, "to": TIMES[-1]}
        service.http.delete(f"/v1/streams/{name}/samples", params=period).raise_for_status()
    for name in (imported, emptied, mixed):
        assert service.state(copy_of(service, name)) == service.state(name)


@pytest.mark.parametrize("change", [{"period": 3600}, {"half_life": 600}, {"unit": "Mbit/s"}, {"keep": 2000}], ids=str)
def test_a_stream_whose_settings_changed_after_its_checkpoint_is_copied(service, change):
    name = with_a_past(service)
    service.http.put(f"/v1/streams/{name}", json=change).raise_for_status()
    assert service.state(copy_of(service, name)) == service.state(name)


def test_a_copy_of_sizes_knows_a_probes_retry(service):
    name, copy = f"{uuid.uuid4().hex}.x", f"{uuid.uuid4().hex}.x"

    def write(name):
        service.http.post("/write", content=f"{name[:-2]} x=5 {int(EPOCH)}000000000")
        return service.get(name)["count"]

    service.http.put(f"/v1/streams/{name}", json={"kind": "size"})
    assert write(name) == 1
    service.http.put(f"/v1/streams/{copy}/snapshot", content=service.ask(name, "/snapshot").content)
    assert write(copy) == 1


def test_a_copy_of_a_probes_stream_has_its_newest_polls_and_still_corrects_a_guessed_reading(service):
    metric = f"{uuid.uuid4().hex}.x"

    def write(name, polls):
        lines = "\n".join(f"{name[:-2]} x={1000 + 5 * i} {int(EPOCH) + 60 * i}000000000" for i in polls)
        service.http.post("/write", content=lines).raise_for_status()

    for poll in range(8):
        write(metric, [poll])
    copy = copy_of(service, metric)
    assert (service.get(copy)["settings"]["reading"], service.get(copy)["count"]) == ("amount", 8)
    for name in (metric, copy):
        write(name, range(8, 100))
    assert service.get(copy)["settings"]["reading"] == "counter"
    assert service.ask(copy, "/snapshot").content == service.ask(metric, "/snapshot").content


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.fixture(scope="module")
def good(service):
    return service.ask(with_a_past(service), "/snapshot").content


def forged(good, **changes):
    fields = msgpack.unpackb(good[6:-4])
    for name, value in changes.items():
        part = fields["kept"] if name in fields["kept"] else fields
        part[name] = value(part[name]) if callable(value) else value
    return sealed(good[:6] + msgpack.packb(fields))


def block(rows, packed):
    return sealed(struct.pack("<HdI?", 1, 0, rows, False) + bytes(cramjam.zstd.compress(packed)))


def first_sample(value=None, time=None):
    def change(given):
        samples = blocks.decode(given)
        values, times = samples.values.copy(), samples.seconds.copy()
        values[0], times[0] = value or values[0], time or times[0]
        return blocks.encode(Samples(values, times))

    return change


def eras(*given):
    return lambda origin: orjson.dumps(orjson.loads(origin) | {"eras": given})


ERA = {"until": EPOCH, "half_life": None, "link_speed": None}
FORGERIES = [
    ({"extra": 1}, "should be a map"),
    ({"state": "text"}, "state should be"),
    ({"state": lambda state: state[:-1]}, "checksum"),
    ({"state": Stream(kind="size").to_bytes()}, "only a rate"),
    ({"newest": float("nan")}, "not a time"),
    ({"newest": 5.0}, "only sizes"),
    ({"guesses": b'{"otherwise": "records"}'}, "in guesses"),
    ({"kept": [[[]] * 8000] * 10}, "too many parts"),
    ({"origin": b"{"}, "in origin"),
    ({"origin": eras(ERA | {"half_life": -1})}, "half_life"),
    ({"origin": eras(ERA, ERA | {"until": 5})}, "out of order"),
    ({"origin": eras(*[ERA] * 65)}, "too many"),
    ({"checkpoint": None}, "checkpoint is missing"),
    ({"checkpoint": Learner(Settings(components=2)).to_bytes()}, "not its state's"),
    ({"blocks": [1]}, "not a list"),
    ({"blocks": []}, "not its state's"),
    ({"blocks": lambda given: given * 2}, "out of order"),
    ({"blocks": first_sample(value=np.inf)}, "impossible"),
    ({"blocks": first_sample(value=-2)}, "impossible"),
    ({"blocks": first_sample(time=np.nan)}, "impossible"),
    ({"blocks": first_sample(time=5)}, "out of order"),
    ({"blocks": [block(10, bytes(2**24))]}, "damaged"),
    ({"blocks": [block(10, bytes(8))]}, "damaged"),
    ({"blocks": [block(2**31, b"")]}, "damaged"),
    ({"blocks": [block(4096, bytes(2**16))] * 11}, "MAX_KEEP"),
]


@pytest.mark.parametrize(("changes", "complaint"), FORGERIES, ids=range(len(FORGERIES)))
def test_a_true_checksum_lets_no_bad_field_through(good, changes, complaint):
    snapshot.to_commit(forged(good), 1000)
    with pytest.raises((BadInputError, TooLargeError), match=complaint):
        snapshot.to_commit(forged(good, **changes), 1000)


def test_what_is_no_snapshot_is_named_and_replaces_nothing(service, good):
    name = service.create([1, 2, 3])
    for body, complaint in [
        (good[:-9], "cut short"),
        (sealed(b"TTSN\2\0" + good[6:-4]), "format version 2"),
        (sealed(b"TTSN\1\0\xc1"), "not valid"),
        (service.state(name), "/state"),
        (b"", "not a traffictwin snapshot"),
    ]:
        reply = service.http.put(f"/v1/streams/{name}/snapshot", content=body)
        assert (reply.status_code, complaint in reply.text) == (422, True), reply.text
    guarded = service.http.put(f"/v1/streams/{name}/snapshot", content=good, headers={"If-None-Match": "*"})
    assert (guarded.status_code, service.get(name)["count"]) == (412, 3)
