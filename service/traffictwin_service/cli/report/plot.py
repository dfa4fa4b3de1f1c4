"""One link's past and forecast 95th percentile against its speed, as SVG."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from traffictwin_service.cli import wording
from traffictwin_service.cli.report.markup import Markup, tag
from traffictwin_service.cli.wording import DAY

_WIDTH, _HEIGHT = 720, 166
_LEFT, _RIGHT, _TOP, _BOTTOM = 38.0, 648.0, 20.0, 146.0  # of the plotted area
_MOST_TICKS = 8

_Point = tuple[float, float]


@dataclass(frozen=True)
class _Frame:
    first: float
    last: float
    ceiling: float

    def x(self, time: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (time - self.first) / (self.last - self.first)

    def y(self, rate: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * min(rate / self.ceiling, 100)

    def path(self, points: Iterable[_Point]) -> str:
        return "M" + " ".join(f"{self.x(time):.1f},{self.y(rate):.1f}" for time, rate in points)


def plot(name: str, forecast: dict[str, Any]) -> Markup:
    frame, weekly, ahead, now = _frame(forecast), forecast["weekly"], forecast["points"], forecast["start"]
    expected, low, high = (list(zip(ahead["times"], ahead[part], strict=True)) for part in ("p95", "low", "high"))
    curves = tag(
        "svg",  # which cuts off what lies outside it
        tag("path.band", d=frame.path([*high, *low[::-1]]) + "Z"),
        tag("path.daily", d=_line(frame, _days(forecast["history"], now), DAY)),
        tag("path.measured", d=_line(frame, zip(weekly["times"], weekly["p95"], strict=True), 7 * DAY)),
        tag("path.expected", d=frame.path(expected)),
        x=_LEFT,
        y=_TOP,
        width=_RIGHT - _LEFT,
        height=_BOTTOM - _TOP,
        viewBox=f"{_LEFT} {_TOP} {_RIGHT - _LEFT} {_BOTTOM - _TOP}",
    )
    return tag(
        "svg.plot",
        *_rate_axis(frame, forecast["unit"]),
        *_time_axis(frame),
        tag("path.now", d=frame.path([(now, 0), (now, frame.ceiling)])),
        tag("text", "forecast →", x=frame.x(now), y=_TOP - 8),
        curves,
        *_limits(frame, forecast),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        role="img",
        aria_label=f"The 95th percentile of {name}, measured and forecast",
    )


def _frame(forecast: dict[str, Any]) -> _Frame:
    """It reaches a little beyond the run-out, and twice as far back. A glitch does not set its height."""
    history, ahead, now = forecast["history"], forecast["points"], forecast["start"]
    out = forecast["runs_out"]
    wanted = max(
        1.25 * ((out["date"] or out["earliest"] or now) - now),
        min(now - history["times"][0], 360 * DAY) / 2,
        28 * DAY,
    )
    last = min(now + wanted, ahead["times"][-1])
    first = max(history["times"][0], now - max(2 * (last - now), 365 * DAY))
    past = sorted(rate for time, rate in zip(history["times"], history["p95"], strict=True) if time >= first)
    coming = [rate for time, rate in zip(ahead["times"], ahead["p95"], strict=True) if time <= last]
    usual = max(forecast["limit"], forecast["recent_p95"], *coming)
    highest = max([usual, *(rate for rate in past if rate <= 1.5 * usual)])
    return _Frame(first, last, 1.12 * highest)


def _days(history: dict[str, list[float]], now: float) -> Iterator[_Point]:
    """A day that is not over may not have had its busy hours, and would look like a collapse."""
    for time, duration, rate in zip(history["times"], history["durations"], history["p95"], strict=True):
        if duration == DAY and time + DAY <= now:
            yield time + DAY / 2, rate


def _line(frame: _Frame, points: Iterable[tuple[float, float | None]], step: float) -> str:
    """It breaks at a gap. Each stretch has its first point twice, so that a point on its own makes a dot."""
    stretches: list[list[_Point]] = []
    for time, rate in points:
        if rate is not None and time >= frame.first - step:
            if not stretches or time - stretches[-1][-1][0] > 1.5 * step:
                stretches.append([(time, rate)])
            stretches[-1].append((time, rate))
    return "".join(map(frame.path, stretches))


def _limits(frame: _Frame, forecast: dict[str, Any]) -> Iterator[Markup]:
    speed = forecast["limit"]
    threshold, out = speed * forecast["utilisation"], forecast["runs_out"]
    for style, rate in (("speed", speed), ("threshold", threshold)):
        yield tag(f"path.{style}", d=frame.path([(frame.first, rate), (frame.last, rate)]))
    below = min(frame.y(threshold) + 3.5, _BOTTOM + 3.5)
    yield tag("text.speed", "link speed", x=_RIGHT + 6, y=min(frame.y(speed) + 3.5, below - 11))
    yield tag("text.threshold", f"{wording.share(forecast['utilisation'])} of it", x=_RIGHT + 6, y=below)
    for style in ("earliest", "date"):
        if out[style] is not None and out[style] <= frame.last:
            yield tag(f"circle.{style}", cx=frame.x(out[style]), cy=frame.y(threshold), r=4)


def _rate_axis(frame: _Frame, unit: str | None) -> Iterator[Markup]:
    size, name = wording.rate_unit(frame.ceiling, unit)
    top = frame.ceiling / size
    decade = 10.0 ** math.floor(math.log10(top / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if top / (decade * factor) <= 6)
    yield tag("text", name, x=0, y=_TOP - 8)
    for index in range(int(top / step) + 1):
        y = frame.y(index * step * size)
        yield tag("path.grid" if index else "path.axis", d=f"M{_LEFT},{y:.1f}H{_RIGHT}")
        yield tag("text", f"{index * step:g}", x=_LEFT - 6, y=y + 3.5, text_anchor="end")


def _time_axis(frame: _Frame) -> Iterator[Markup]:
    for time, label in _dates(frame):
        yield tag("path.axis", d=f"M{frame.x(time):.1f},{_BOTTOM}v4")
        yield tag("text", label, x=frame.x(time), y=_BOTTOM + 16, text_anchor="middle")


def _dates(frame: _Frame) -> list[tuple[float, str]]:
    """Round ones: Mondays, or the firsts of months."""
    start = datetime.fromtimestamp(math.ceil(frame.first / DAY) * DAY, UTC)
    days = [start + timedelta(days=n) for n in range(int((frame.last - start.timestamp()) // DAY) + 1)]
    if len(days) < 14 * _MOST_TICKS:
        return [(day.timestamp(), wording.day(day.timestamp())) for day in days if day.toordinal() % 14 == 1]
    firsts = [day for day in days if day.day == 1]
    step = next((months for months in (1, 2, 3, 6, 12) if len(firsts) <= months * _MOST_TICKS), 24)
    return [(day.timestamp(), f"{day:%b %Y}") for day in firsts if (12 * day.year + day.month - 1) % step == 0]
