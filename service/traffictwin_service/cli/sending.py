"""`send`: a file to the service in chunks, each with a key that makes a retry, or a second run, harmless.

The keys are computed from the rows, so of a file that has grown only the new rows may be sent. Sorting takes 40 bytes a
row in the temporary folder. Only JSON that is one object or one bare array must fit in memory. An empty stream's
`reading=amount` cannot be told from the default, so it needs `--reading amount` too.
"""

import hashlib
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from tqdm import tqdm

from traffictwin.base.arrays import LARGEST, Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import as_decimals, may_have_residuals
from traffictwin.base.request_paths import as_request
from traffictwin.online.sessions import NO_CLIENT
from traffictwin.readers.columns.groups import group_labels, stream_names
from traffictwin.readers.files import in_order, progress
from traffictwin.readers.ordered_file import OrderedFile
from traffictwin.readers.report import Report
from traffictwin.readers.tabular import Group
from traffictwin.stream.chunk import Chunk, Origin, Receipt
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.pipelines import pipeline_for
from traffictwin.stream.settings import Kind, Settings, expected_settings
from traffictwin_service.cli.client import BeforeKeptError, Client, patiently
from traffictwin_service.cli.files import chosen_settings, file_options, input_file, show
from traffictwin_service.cli.flags import Flags
from traffictwin_service.runtime.errors import CommandError

_RESUME = "Run the same command again to resume."


@dataclass(frozen=True)
class _Sender:
    client: Client
    patience: float
    backfill: bool

    def summary(self, stream: str) -> dict[str, Any] | None:
        return patiently(partial(self.client.summary, stream), self.patience, _RESUME)

    def post(self, stream: str, body: bytes, changes: dict[str, Any], key: str, kind: Kind) -> dict[str, Any]:
        def under(key: str, **query: Any) -> dict[str, Any]:
            return patiently(partial(self.client.post, stream, body, changes | query, key), self.patience, _RESUME)

        if not (self.backfill and kind in ("rate", "arrivals")):  # sizes and durations are never late
            return under(key)
        try:
            # Under the plain key, it would pass for a repeat of the run that found these rows late.
            reply = under(f"{key}-backfill", backfill=True)
        except BeforeKeptError as refusal:
            raise CommandError(
                f"{stream}: {refusal} --backfill reaches back only as far as the kept samples. Leave the older rows "
                "out, or send the whole history to a new stream."
            ) from None
        if reply["repeated"] and kind == "rate":
            # A period may have been removed since. It does no harm to ask, as the stream ignores the times it has.
            with suppress(BeforeKeptError):
                if (again := under(uuid.uuid4().hex, backfill=True))["accepted"]:
                    return again
        return reply


def send_file(name: str, path: Path, flags: Flags, url: str, patience: float, backfill: bool) -> None:
    client, changes = Client(url, timeout=120), chosen_settings(flags)
    sender = _Sender(client, patience, backfill)
    with input_file(path) as file:
        # A service that is not there at the start is most likely a wrong --url, and is not waited for.
        settings = _expected(client.summary(name), changes)
        with (
            in_order(file, file_options(flags), settings, bars=True) as ordered,
            progress("sending", ordered.rows, bars=True) as bar,
        ):
            reports = [
                _send_group(sender, stream, ordered, group, changes, bar.update)
                for stream, group in zip(stream_names(name, ordered.groups), ordered.groups, strict=True)
            ]
    _require_learning(reports, backfill)


def _require_learning(reports: list[Report], backfill: bool) -> None:
    """A repeated chunk has the receipt that it had the first time, so a second run ends as the first did."""
    if any(report.count("accepted") for report in reports):
        return
    if not any(report.count("late") for report in reports):
        raise CommandError("Nothing was learnt: every row was rejected or empty.")
    if backfill:
        raise CommandError(
            "Nothing was learnt: the stream has samples at these times. To replace them, remove them first."
        )
    raise CommandError(
        "Nothing was learnt: the stream has newer samples. To add older history to a rate, give --backfill."
    )


def _expected(summary: dict[str, Any] | None, changes: dict[str, Any]) -> Settings:
    """The service may be newer, and have settings that this release lacks."""
    known = summary and {name: value for name, value in summary["settings"].items() if name in Settings.model_fields}
    return expected_settings(Settings.parse(known) if known else None, changes)


def _send_group(
    sender: _Sender, stream: str, file: OrderedFile, group: Group, changes: dict[str, Any], done: Callable[[int], Any]
) -> Report:
    """Oldest first, which a backfill needs too: each chunk moves the kept period on. `done` is told of its rows."""
    summary = sender.summary(stream)
    settings, report, interval, repeated = _expected(summary, changes), Report(), None, 0
    may_infer = "reading" not in changes and not (summary and summary["count"])
    if group:
        changes = changes | {"labels": settings.labels | group_labels(group)}
    for index, reading in enumerate(file.readings(group, settings, may_infer)):
        changes, settings = changes | reading.meaning.implied, settings.revised(reading.meaning.implied)
        try:
            # Here, where the rows' lines are known.
            problems = pipeline_for(settings).validate(reading.chunk, settings).problems
        except BadInputError as refusal:
            report.add_refused(reading, refusal)
        else:
            body = _as_json(reading.chunk)
            key = f"{file.digest}-{index}-{hashlib.blake2b(body, digest_size=12).hexdigest()}"
            reply = sender.post(stream, body, changes, key, settings.kind)
            reply["problems"] = problems or _by_line(reply["problems"], reading.chunk.origin)
            report.add(Receipt(**{name: reply[name] for name in Receipt.model_fields}), reading)
            interval, repeated = reply["interval"], repeated + reply["repeated"] * len(reading.chunk)
        done(len(reading.chunk))
    report.require_rows()
    show(report, stream, settings, interval)
    if repeated:
        tqdm.write(f"  {repeated:,} of these rows had arrived before, and count once.", sys.stderr)
    elif summary and summary["count"] and (settings.kind in ("size", "duration") or settings.reading == "records"):
        tqdm.write("  The stream was not empty. A row that an earlier file also had may count twice.", sys.stderr)
    return report


def _by_line(problems: list[str], origin: Origin) -> list[str]:
    """The service knows a row by its index in the chunk."""
    return [re.sub(r"^index (\d+)", lambda found: origin.place(int(found[1])), problem) for problem in problems]


def _as_json(chunk: Chunk | EventChunk) -> bytes:
    """Bad rows go too, so that the stream counts them as it would the file's."""
    fields: dict[str, Any]
    if isinstance(chunk, EventChunk):
        events = chunk.events
        fields = {"times" if events.timed else "gaps": _exact_seconds(events)}
        if not np.isnan(events.sizes).all():
            fields["sizes"] = _finite(events.sizes)
        if events.clients.any():
            fields["clients"] = [None if client == NO_CLIENT else client for client in events.clients.tolist()]
        if events.marks is not None:
            fields["marks"] = dict(zip(chunk.mark_names, _finite(events.marks).T.copy(), strict=True))
        if events.paths is not None:
            fields["paths"] = list(map(as_request, events.paths))
    else:
        values = _finite(chunk.values)
        fields = {"values": values if chunk.residuals is None else Chunk(values, None, chunk.residuals).exact_values()}
        fields |= {} if chunk.times is None else {"times": _finite(chunk.times)}
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


def _exact_seconds(events: Events) -> Floats | list[float | str]:
    """As text if any have nanoseconds."""
    if not events.residuals.any():
        return _finite(events.seconds)
    seconds: list[float | str] = _finite(events.seconds).tolist()
    rows = np.flatnonzero(may_have_residuals(events.seconds))
    nanoseconds = np.rint(events.seconds[rows] * 1e6).astype(np.int64) * 1000 + events.residuals[rows]
    for row, text in zip(rows.tolist(), as_decimals(*np.divmod(nanoseconds, 10**9)), strict=True):
        seconds[row] = text.decode()
    return seconds


def _finite(numbers: Floats) -> Floats:
    """JSON would turn an infinity, which is rejected, into a null, which is missing."""
    return numbers.clip(-2 * LARGEST, 2 * LARGEST)
