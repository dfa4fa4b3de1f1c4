"""What a release has stored opens, whole, in every later one. The files in `states/` are never rewritten."""

import json
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from tests.catalogue import bursty
from traffictwin import Stream, fit
from traffictwin.base import serialization
from traffictwin.stream.settings import Settings
from traffictwin_service.store import pending

STATES = sorted((Path(__file__).parents[1] / "states").glob("*.state"))


def contains(whole, part):
    if isinstance(part, dict):
        return all(name in whole and contains(whole[name], value) for name, value in part.items())
    return whole == (pytest.approx(part, rel=1e-9) if isinstance(part, float) else part)


def without_unused(fields):
    """Before format 4, every series had a timeline and a counter, and the timeline held what the summary shows."""
    fields = fields | {"counts": without_unused(fields["counts"])} if "counts" in fields else fields
    if "timeline" not in fields or "resampler" in fields["timeline"]:
        return fields
    polled = fields.pop("timeline")
    if polled["newest"] is None:
        return {name: part for name, part in fields.items() if name != "counter"}
    return fields | {"timeline": {name: value for name, value in polled.items() if name not in ("newest", "late")}}


def test_the_current_format_has_a_fixture_of_each_kind_and_reading():
    current = (path for path in STATES if path.name.startswith(f"v{serialization.FORMAT_VERSION}-"))
    chosen = [Stream.from_bytes(path.read_bytes()).settings for path in current]
    for field in ("kind", "reading"):
        assert {getattr(settings, field) for settings in chosen} == set(
            get_args(Settings.model_fields[field].annotation)
        )


@pytest.mark.parametrize("path", STATES, ids=lambda path: path.stem)
def test_a_stored_state_opens_whole_and_goes_on_learning(path):
    stream, summary = Stream.from_bytes(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())
    assert contains(stream.summary().model_dump(mode="json"), summary)
    assert contains(
        serialization.decode(stream.to_bytes()).fields, without_unused(serialization.decode(path.read_bytes()).fields)
    )
    times = stream.newest + stream.interval * np.arange(500) if stream.settings.reading == "records" else None
    given = {"gaps" if stream.settings.kind == "arrivals" else "values": np.sort(bursty(500))}
    stream.update(times=times, marks={name: bursty(500) for name in stream.settings.marks} or None, **given)
    assert stream.summary().count >= summary["count"] + 499
    assert len(fit(stream).draw(10)) == 10


def test_a_pending_chunk_of_version_1_opens():
    entry = bytes.fromhex("0100 01 01 02000000") + np.array([5.0, 60.0, 1.0], "<f8").tobytes()
    [samples] = pending.decode([entry])
    assert (*samples.values, *samples.times, *samples.residuals, samples.dropped) == (5, 60, 1, 2)


def test_a_marked_pending_chunk_opens():
    entry = bytes.fromhex("0300 01 00 01000000  0100 01 00 00000000") + np.array([5.0, 60.0], "<f8").tobytes()
    [samples] = pending.decode([entry])
    assert (*samples.values, *samples.times, samples.fills, samples.ahead) == (5, 60, True, 1)


def test_a_pending_chunk_of_arrivals_opens():
    entry = bytes.fromhex("0200 01 00 03000000") + np.array([5.0, 60.0], "<f8").tobytes() + bytes.fromhex("07000000")
    [events] = pending.decode([entry])
    assert (*events.times, *events.sizes, *events.clients, events.dropped) == (5, 60, 7, 3)
