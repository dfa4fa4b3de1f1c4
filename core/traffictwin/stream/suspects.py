"""The samples of a rate stream that lie so far beyond all others that they may be glitches.

They are at least five times the largest of the other samples, and further out than the traffic's own tail explains.
They are at most 1% of the samples, and at most 32.
"""

from traffictwin.base.values import Value
from traffictwin.online.peaks import MOST_PEAKS, first_outlying_bin
from traffictwin.stream.summaries import Summaries


class Suspect(Value):
    time: float | None
    """In seconds since 1970; null if the sample had none, or came before the stream noted such times."""
    value: float


def suspects_of(summaries: Summaries) -> list[Suspect]:
    """The largest first."""
    histogram, peaks = summaries.histogram, summaries.peaks
    if peaks is None or (first := first_outlying_bin(histogram)) is None:
        return []
    suspects: dict[object, Suspect] = {}
    for low, high, mean in list(zip(histogram.lows, histogram.highs, histogram.means, strict=True))[first:][::-1]:
        inside = (peaks.values >= low) & (peaks.values < high)
        # A slow poll fills several intervals, and is listed once.
        for value, time in zip(peaks.values[inside].tolist(), peaks.times[inside].tolist(), strict=True):
            suspects.setdefault(time, Suspect(time=time, value=value))
        if not inside.any():
            suspects["bin", low] = Suspect(time=None, value=mean)
    return list(suspects.values())[:MOST_PEAKS]
