"""A drawn trace as a pandas Series."""

from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import DATED_FROM, YEAR_9999

if TYPE_CHECKING:
    import pandas as pd

_NANOSECOND_DATES_UNTIL = 9e9  # seconds, as 64 bits hold them


def of_values(values: Floats, interval: float | None, start: float, zone: tzinfo | None) -> "pd.Series[float]":
    import pandas as pd

    times = None if interval is None else _index(start, np.arange(len(values), dtype=np.float64) * interval, zone)
    return pd.Series(values, times, name="value")


def of_arrivals(times: Floats, sizes: Floats | None, start: float, zone: tzinfo | None, origin: int) -> "pd.Series":
    """The times count from `origin`, and keep their nanoseconds if that is not 0."""
    import pandas as pd

    index = _index(origin, times, zone, fine=True) if origin else _index(start, times - start, zone)
    return pd.Series(index) if sizes is None else pd.Series(sizes, index, name="size")


def frame(arrivals: "pd.Series", columns: dict[str, Any]) -> "pd.DataFrame":
    """Indexed by the times of a Series that `of_arrivals` has made."""
    import pandas as pd

    return pd.DataFrame(columns, arrivals.index if arrivals.name == "size" else pd.Index(arrivals, name="time"))


def _index(start: float, offsets: Floats, zone: tzinfo | None, *, fine: bool = False) -> "pd.Index":
    """Dates are to the microsecond unless `fine`, as in the CSV. Times that count from 0 keep their nanoseconds."""
    import pandas as pd

    if (end := start + offsets.max(initial=0)) > YEAR_9999:
        raise BadInputError("The trace would run past the year 9999. Ask for fewer samples.")
    dated = start >= DATED_FROM or zone is not None
    unit, ticks = ("us", 10**6) if (dated and not fine) or end > _NANOSECOND_DATES_UNTIL else ("ns", 10**9)
    counts = round(start * ticks) + np.rint(offsets * ticks).astype(np.int64)
    if not dated:
        return pd.TimedeltaIndex(counts.astype(f"timedelta64[{unit}]"), name="time")
    return pd.DatetimeIndex(counts.astype(f"datetime64[{unit}]"), name="time").tz_localize(UTC).tz_convert(zone or UTC)
