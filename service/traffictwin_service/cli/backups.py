"""`backup` and `restore`: streams between a running service and a file, in constant memory.

Each stream is saved as of one moment, and different streams as of different ones. A damaged stream is named and left
out; if the file exists, the new one is then FILE.incomplete. Of a service of release 0.3.1 the states are saved, which
that release can restore too. Prometheus's declared types are not saved, since it sends them each minute.
"""

import os
import sys
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Literal

from traffictwin_service.cli.backup_file import Damage, Kind, Reader, Record, Writer
from traffictwin_service.cli.client import is_unknown_route, is_unknown_stream
from traffictwin_service.cli.fleet import Fleet, Row, Selection, bar, say
from traffictwin_service.cli.wording import streams
from traffictwin_service.runtime.errors import CommandError

_ROUTES = {Kind.SNAPSHOT: "/snapshot", Kind.STATE: "/state"}
_MOST_NAMED = 10  # of the streams that exist already


@dataclass
class _Output:
    file: IO[bytes]
    path: Path
    """Where the file goes once it is whole."""


def back_up(path: Path, fleet: Fleet, selection: Selection) -> None:
    if str(path) == "-" and sys.stdout.isatty():
        raise CommandError("A backup is not text. Give a file's name, or pipe it to another program.")
    total, counts = sum(1 for _ in fleet.rows(selection)), Counter[Kind]()
    with _whole_or_nothing(path) as output, bar("backing up", total) as progress:
        writer = Writer(output.file)
        for row, record in fleet.each(partial(_fetch, fleet), fleet.rows(selection)):
            if record is None:
                say(f"{row['name']} was deleted meanwhile, and is left out.")
            else:
                if record.kind == Kind.LEFT_OUT:
                    say(f"{record.name} is left out. {record.body.decode()}")
                writer.add(record)
                counts[record.kind] += 1
            progress.update()
        if not (saved := counts[Kind.SNAPSHOT] + counts[Kind.STATE]):
            which = "intact " if counts else "such " if selection else ""
            raise CommandError(f"No backup was written: {fleet.client.url} has no {which}streams.")
        writer.finish()
        if counts[Kind.LEFT_OUT] and output.path.is_file():  # which may be the only good copy of those streams
            output.path = output.path.with_name(f"{output.path.name}.incomplete")
            say(f"The earlier {path} is left as it is, since it may hold what this backup lacks.")
    written = output.path if output.path.name.endswith(".incomplete") else path
    say(f"Backed up {streams(saved)} to {'standard output' if str(path) == '-' else written}.")
    if counts[Kind.LEFT_OUT]:
        raise CommandError(f"The backup lacks {streams(counts[Kind.LEFT_OUT])} that the service cannot open.")


def _fetch(fleet: Fleet, row: Row) -> Record | None:
    """None if the stream is gone."""
    name, kind = row["name"], Kind.SNAPSHOT
    if is_unknown_route(reply := fleet.request("GET", name, _ROUTES[kind])):
        kind = Kind.STATE  # which is all that a release before 0.4 has of a stream
        reply = fleet.request("GET", name, _ROUTES[kind])
    if is_unknown_stream(reply):
        return Record(Kind.LEFT_OUT, name, {}, b"Parts of it are gone from Redis.") if row.get("damaged") else None
    if reply.status_code in (409, 500):
        return Record(Kind.LEFT_OUT, name, row["labels"], fleet.client.refusal(reply).encode())
    if not reply.is_success:
        raise CommandError(fleet.client.refusal(reply))
    body = reply.content
    if len(body) <= 4 or zlib.crc32(body[:-4]).to_bytes(4, "little") != body[-4:]:  # as both forms end
        raise CommandError(f"What {fleet.client.url} sent of {name} is damaged: its checksum does not match.")
    return Record(kind, name, row["labels"], body)


@contextmanager
def _whole_or_nothing(path: Path) -> Iterator[_Output]:
    """A file is written under another name, and renamed once it is on the disk. A pipe cannot be."""
    if str(path) == "-":
        yield _Output(sys.stdout.buffer, Path(os.devnull))
        return
    if path.exists() and not path.is_file():
        with path.open("wb") as pipe:
            yield _Output(pipe, path)
        return
    target = path.resolve()
    try:
        descriptor, partial_name = tempfile.mkstemp(".partial", f".{target.name[:200]}.", target.parent)
    except OSError as error:
        raise CommandError(f"{path} cannot be written: {error.strerror}.") from None
    try:
        with open(descriptor, "wb") as file:
            yield (output := _Output(file, target))
            os.fsync(descriptor)
        os.replace(partial_name, output.path)
    finally:
        Path(partial_name).unlink(missing_ok=True)
    with suppress(OSError), ExitStack() as stack:  # not every system can sync a folder
        stack.callback(os.close, folder := os.open(target.parent, os.O_RDONLY))
        os.fsync(folder)


def restore_from(path: Path, fleet: Fleet, selection: Selection, overwrite: bool) -> None:
    counts, piped = Counter[str](), str(path) == "-"
    size = path.stat().st_size if not piped and path.is_file() else None
    with sys.stdin.buffer if piped else path.open("rb") as file, bar("restoring", size, "B") as progress:
        reader = Reader(file, name := "The input" if piped else str(path))
        fleet.page(Selection("", {}), limit=1)  # so that a wrong --url is one error, and not one a stream

        def chosen() -> Iterator[Record]:
            for found in reader:
                progress.update(reader.position - progress.n)
                if isinstance(found, Damage):
                    counts["damage"] += 1
                    say(found.message)
                elif selection.covers(found.name, found.labels):
                    yield found

        for record, (outcome, cause) in fleet.each(partial(_put, fleet, overwrite), chosen()):
            counts[outcome] += 1
            if outcome == "failed":
                say(f"{record.name} was not restored. {cause}")
            elif outcome == "exists" and counts[outcome] <= _MOST_NAMED:
                say(f"{record.name} exists, and was left as it is.")
    if not counts:
        raise CommandError(f"{name} holds no {'such ' * bool(selection)}streams.")
    replaced = f", of which {counts['replaced']:,} replaced others" if counts["replaced"] else ""
    say(f"Restored {streams(counts['restored'] + counts['replaced'])}{replaced}.")
    faults = {
        "damage": f"{name} is damaged or cut short.",
        "failed": f"{streams(counts['failed'])} could not be restored.",
        "exists": f"{streams(counts['exists'])} existed already; --overwrite replaces existing streams.",
    }
    if complaint := " ".join(fault for outcome, fault in faults.items() if counts[outcome]):
        raise CommandError(complaint)


def _put(
    fleet: Fleet, overwrite: bool, record: Record
) -> tuple[Literal["restored", "replaced", "exists", "failed"], str]:
    if record.kind == Kind.LEFT_OUT:
        return "failed", f"The backup lacks it: {record.body.decode(errors='replace')}"
    route, headers = _ROUTES[record.kind], {} if overwrite else {"If-None-Match": "*"}
    # A release before 0.4 ignores that header.
    exists = record.kind == Kind.STATE and headers and not is_unknown_stream(fleet.request("GET", record.name, route))
    if not exists:
        reply = fleet.request("PUT", record.name, route, content=record.body, headers=headers)
        if reply.is_success:
            return "restored" if reply.status_code == 201 else "replaced", ""
        if is_unknown_route(reply):
            raise CommandError(f"{fleet.client.url} runs an older release than the backup came from. Upgrade it.")
        if reply.status_code in (409, 413, 422, 500):
            return "failed", fleet.client.refusal(reply)
        if reply.status_code != 412:
            raise CommandError(fleet.client.refusal(reply))
    # An earlier run may have restored it, or a request whose reply was lost.
    return "restored" if fleet.request("GET", record.name, route).content == record.body else "exists", ""
