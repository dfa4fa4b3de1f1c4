"""Sets aside rows whose times are far ahead of both the clock and the stream, which would make all others late.

If the stream goes on where it was, they are rejected. If it goes on from them, the sender's clock is simply fast:
reads count them once there are 4, and at 32 they are learnt for good. Size: under 1 KiB.

Far ahead is over a minute ahead of the clock, and over three intervals ahead of the stream.
"""

from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import LARGEST, Mask
from traffictwin.base.nanoseconds import restored_residuals, stored_residuals
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import CLOCK_TOLERANCE, REJECTED, Samples
from traffictwin.stream.events import Events

Rows = TypeVar("Rows", Samples, Events)

_BELIEVED, _CONFIRMED = 4, 32  # rows
_FAR = 3  # times the usual distance between rows


class Quarantine(Generic[Rows]):
    def __init__(self, nothing: Rows) -> None:
        self.held: Rows = nothing
        self.rejected = 0

    def admit(self, rows: Rows, newest: float | None, pace: float | None) -> Rows:
        """The rows that can be learnt now: these, and any that were held. `newest` is the stream's time."""
        if (
            rows.times is None
            or not (rows.ahead or len(self.held))
            or (newest is not None and rows.seconds[-1] <= newest)
        ):
            return rows
        usual = pace or (float(np.median(np.diff(rows.seconds))) if len(rows) > 2 else 0.0)
        far, doubted_from = max(CLOCK_TOLERANCE, _FAR * usual), rows.seconds[-rows.ahead] if rows.ahead else np.inf
        self.discard(self.held.seconds > rows.seconds[-1] + far)
        if len(self.held) and rows.ahead:
            doubted_from = min(doubted_from, self.held.seconds[0])
        joined = type(rows).joined([self.held, rows])
        joined = joined.take(np.argsort(joined.seconds, kind="stable"))
        times = joined.seconds
        before = np.maximum(np.append(-np.inf, times[:-1]), -np.inf if newest is None else newest)
        jumps = (times >= doubted_from) & (times - before > far) & (np.arange(len(times), 0, -1) < _CONFIRMED)
        cut = int(jumps.argmax()) if jumps.any() else len(times)
        self.held = joined.take(np.arange(cut, len(times)))
        return joined.take(slice(cut))

    def discard(self, rows: Mask) -> None:
        self.held, self.rejected = self.held.take(~rows), self.rejected + int(rows.sum())

    def doubted(self, newest: float | None) -> int:
        """The rows that reads leave out."""
        return 0 if newest is None or len(set(self.held.seconds)) >= _BELIEVED else len(self.held)

    def settle(self, newest: float | None) -> Rows:
        """The rows that reads count."""
        self.discard(np.full(len(self.held), self.doubted(newest) > 0))
        believed, self.held = self.held, self.held.take(slice(0))
        return believed

    def save(self) -> dict[str, Any]:
        held = self.held
        columns: list[NDArray[Any]]
        if isinstance(held, Events):
            columns = [held.seconds, held.sizes, held.clients]
        else:
            columns = [held.seconds, held.values, np.zeros(len(held)) if held.residuals is None else held.residuals]
        fields = {"rows": np.column_stack(columns).astype(float), "rejected": self.rejected}
        return fields | stored_residuals(held.residuals) if isinstance(held, Events) else fields

    def restore(self, saved: Saved) -> None:
        self.rejected = saved.count("rejected")
        if saved.fields.get("rows") == b"":
            return
        times, values, extras = saved.array("rows", -1, 3, finite=False).T.copy()
        usable = not (((values < 0) & (values != REJECTED)) | (values > LARGEST)).any() and np.isfinite(extras).all()
        in_order = (np.diff(times, prepend=0, append=1e10) >= 0).all()
        saved.require(len(times) < _CONFIRMED and usable and in_order, "holds rows that are not valid")
        if isinstance(self.held, Events):
            clients = extras.clip(0, 2**32 - 1).astype(np.uint32)
            self.held = Events(times, values, clients, restored_residuals(saved, len(times)))
        else:
            self.held = Samples(values, times, extras)
