"""The library's way to put links together."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from traffictwin.base.conversion import in_seconds
from traffictwin.base.errors import BadInputError
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin.stream.sums.following import add_up
from traffictwin.stream.sums.member import Member


def sum_streams(
    streams: Mapping[str, Stream] | Sequence[Stream],
    factors: Mapping[str, float] | Sequence[float] | None = None,
    **settings: Any,
) -> Stream:
    """The weighted sum of rate streams, over the intervals of which all of them now keep a sample.

    Links seldom peak together, so the sum needs less capacity than their separate needs add up to.

    Parameters
    ----------
    streams
        Up to 64, by name or in a list. Their samples must have times. Units, readings and intervals may differ.
    factors
        The share of each that counts, by name or in the same order. By default all of it does.
    settings
        As for a `Stream`. By default the sum has the longest of the members' intervals, and is a rate a second if any
        of them is. A `link_speed` rejects none of its samples.

    Examples
    --------
    >>> other = traffictwin.Stream(unit="bytes")
    >>> receipt = other.update(traffic.shift(freq="1D"))
    >>> failover = traffictwin.sum_streams({"east": stream, "west": other}, {"west": 0.5}, unit="Mbit/s")
    >>> failover.summary().count
    1728
    """
    named = streams if isinstance(streams, Mapping) else {str(place): each for place, each in enumerate(streams)}
    if not all(isinstance(each, Stream) for each in named.values()):
        raise BadInputError("streams should be a list of Streams, or a dict of them by name.")
    if factors is not None and not isinstance(factors, Mapping):
        if len(factors) != len(named):
            raise BadInputError(f"There are {len(factors)} factors for {len(named)} streams. Give one for each.")
        factors = dict(zip(named, factors, strict=True))
    if unknown := [name for name in factors or {} if name not in named]:
        raise BadInputError(f"There is a factor for {unknown[0]!r}, which is not among the streams.")
    changes = {name: in_seconds(value, name) for name, value in settings.items()}
    changes["sum"] = dict.fromkeys(named, 1.0) | dict(factors or {})
    members = [Member.of(name, named[name].settled().pipeline) for name in Settings.parse(changes).sum or ()]
    return Stream.around(add_up(None, changes, members, sys.maxsize))
