"""A made-up network to try planning on: links with daily and weekly cycles, each growing at its own pace."""

from dataclasses import dataclass

import numpy as np

from traffictwin import Stream
from traffictwin.base.arrays import Floats
from traffictwin.base.times import DAY, HOUR, YEAR

_RECENT = 28 * 24  # samples


@dataclass(frozen=True)
class Link:
    role: str
    gigabits: float
    """Its speed."""
    utilisation: float
    """The 95th percentile of its last four weeks, over its speed."""
    growth: float
    """A fraction a year."""
    days: int = 420
    """Of history."""
    peak_hour: int = 20
    weekend: float = 1.05
    """Its traffic then, over a weekday's."""
    outage: tuple[int, int] = (0, 0)
    """The days of its history between which its probe was down."""

    def stream(self, until: float) -> Stream:
        """With a sample for each hour before that time."""
        times = HOUR * (until // HOUR + np.arange(-24 * self.days, 0))
        speed, rates = 1e9 * self.gigabits, self._shape(times)
        rates *= self.utilisation * speed / np.quantile(rates[-_RECENT:], 0.95)
        rates[24 * self.outage[0] : 24 * self.outage[1]] = np.nan
        labels = {"demo": "synthetic", "source": "made up", "role": self.role}
        stream = Stream(interval=HOUR, unit="bits", reading="per_second", link_speed=speed, labels=labels)
        stream.update(np.minimum(rates, speed).round(-5), times)
        return stream

    def _shape(self, times: Floats) -> Floats:
        random = np.random.default_rng(round(1000 * self.utilisation))
        angle = 2 * np.pi * (times / HOUR - self.peak_hour) / 24
        daily = 1 + 0.5 * np.cos(angle) + 0.15 * np.cos(2 * angle + 0.8)
        weekly = np.where((times // DAY + 3) % 7 >= 5, self.weekend, 1.0)  # 1970 began on a Thursday
        trend = (1 + self.growth) ** ((times - times[-1]) / YEAR)
        wander = np.convolve(random.normal(0, 0.03, self.days + 29), 0.85 ** np.arange(30), "valid") / 2
        noise = np.repeat(wander, 24) + random.normal(0, 0.04, len(times))
        shape: Floats = daily * weekly * trend * np.exp(noise)
        return shape


LINKS = {
    "demo.link.transit-ams": Link("transit", 100, utilisation=0.77, growth=0.45),
    "demo.link.peering-fra": Link("peering", 40, utilisation=0.62, growth=0.7, outage=(250, 268)),
    "demo.link.core-ams-lon": Link("core", 400, utilisation=0.63, growth=0.35),
    "demo.link.cache-par": Link("cache", 10, utilisation=0.86, growth=0.2, peak_hour=19, weekend=1.12),
    "demo.link.campus": Link("customer", 10, utilisation=0.35, growth=0.0, peak_hour=13, weekend=0.45),
    "demo.link.dsl-north": Link("access", 10, utilisation=0.44, growth=-0.2),
    "demo.link.new-customer": Link("customer", 1, utilisation=0.21, growth=0.5, days=4, peak_hour=11),
}
