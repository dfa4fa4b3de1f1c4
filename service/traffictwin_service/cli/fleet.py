"""What the commands for many streams share: choosing them, asking the service about several at once, and reporting."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import httpx
import typer
from tqdm import tqdm

from traffictwin_service.cli.client import Client, patiently
from traffictwin_service.cli.wording import printable
from traffictwin_service.runtime.errors import CommandError

Row = dict[str, Any]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_AT_ONCE = 4  # requests
_PAGE = 1000


@dataclass(frozen=True)
class Selection:
    prefix: str
    labels: dict[str, str]

    @classmethod
    def of(cls, prefix: str | None, labels: list[str] | None) -> Self:
        chosen: dict[str, str] = {}
        for name, colon, value in (label.partition(":") for label in labels or []):
            if not (name and colon):
                raise typer.BadParameter("write each as NAME:VALUE.", param_hint="--label")
            if chosen.setdefault(name, value) != value:
                raise typer.BadParameter(f"a stream must have all, and has only one {name}.", param_hint="--label")
        return cls(prefix or "", chosen)

    def __bool__(self) -> bool:
        return bool(self.prefix or self.labels)

    def covers(self, name: str, labels: Mapping[str, str]) -> bool:
        return name.startswith(self.prefix) and self.labels.items() <= labels.items()


class Fleet:
    """A service's streams."""

    def __init__(self, url: str, patience: float, *, reading: bool = False) -> None:
        self.client, self._patience = Client(url, timeout=120, reading=reading), patience
        self._reached, self._stopping = False, threading.Event()

    def request(self, method: str, stream: str | None, route: str = "", **parts: Any) -> httpx.Response:
        """A service that is not there at the start is most likely a wrong --url, and is not waited for."""
        ask = partial(self.client.request, method, stream, route, **parts)
        reply = patiently(ask, self._patience, "Run the command again.", self._stopping) if self._reached else ask()
        self._reached = True
        return reply

    def page(self, selection: Selection, after: str = "", limit: int = 1) -> tuple[list[Row], str | None]:
        """With the `after` of the next. A stream too damaged to be listed has only its name, and `damaged`."""
        labels = [f"{name}:{value}" for name, value in selection.labels.items()]
        query = {"prefix": selection.prefix, "label": labels, "after": after, "limit": limit}
        page = self.client.json(self.request("GET", None, params=query))
        if not page.keys() >= {"streams", "next"}:
            raise CommandError(f"{self.client.url} does not list streams as traffictwin does. Check --url.")
        damaged = [{"name": name, "labels": {}, "damaged": True} for name in page.get("damaged", [])]
        return sorted(page["streams"] + damaged, key=lambda row: row["name"]), page["next"]

    def rows(self, selection: Selection) -> Iterator[Row]:
        """In name order."""
        after: str | None = ""
        while after is not None:
            rows, after = self.page(selection, after, _PAGE)
            yield from rows

    def each(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[tuple[_Item, _Result]]:
        """In order, with a few under way. Unlike `Executor.map`, it takes no more items than those."""
        started: deque[tuple[_Item, Future[_Result]]] = deque()
        pool = ThreadPoolExecutor(_AT_ONCE)
        try:
            for item in items:
                started.append((item, pool.submit(work, item)))
                if len(started) == 2 * _AT_ONCE:
                    yield started[0][0], started.popleft()[1].result()
            for item, result in started:
                yield item, result.result()
        except BaseException:
            self._stopping.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def bar(action: str, total: int | None, unit: str = " streams") -> "tqdm[Any]":
    """Shown on a terminal only."""
    return tqdm(desc=action, total=total, unit=unit, unit_scale=unit == "B", disable=None, leave=False)


def say(line: str) -> None:
    tqdm.write(printable(line), sys.stderr)
