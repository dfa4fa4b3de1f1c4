"""The unit, reading and interval in which members can be added up."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from traffictwin.base.errors import ConflictError
from traffictwin.base.units import parse_unit
from traffictwin.stream.settings import Settings
from traffictwin.stream.sums.member import Member

_TOLERANCE = 1e-6


def reconciled(settings: Settings, chosen: Collection[str], members: Sequence[Member], most_kept: int) -> Settings:
    """The sum's settings, where those that were not `chosen` follow its members.

    It has the longest of their intervals. It is a rate a second if any of them is, in the unit of the first such.
    """
    lead = next((member for member in members if member.settings.per_second), members[0])
    found: dict[str, Any] = {
        "unit": lead.settings.unit,
        "reading": "per_second" if lead.settings.reading == "per_second" else "amount",
        "interval": max((member.interval for member in members if member.interval), default=None),
    }
    # A link's speed is a number in the unit, which must then stay.
    fixed = {*chosen, "unit"} if settings.unit and isinstance(settings.link_speed, float) else chosen
    found |= {name: getattr(settings, name) for name in found if name in fixed}
    # It must reach as far back as they do, to follow their repairs.
    needed = max(max(member.settings.keep, len(member.traffic)) for member in members)
    found["keep"] = max(settings.keep, min(needed, most_kept, 2**24))
    settings = settings.revised(found).require_complete()
    for member in members:
        _require_alike(member, lead)
        unit_factor(member, settings)
        _require_whole_steps(member, settings)
    return settings


def unit_factor(member: Member, settings: Settings) -> float:
    """How many of the sum's unit one of the member's is. Members that all have none are taken to be in the sum's."""
    if (factor := _in_terms_of(member.settings.unit or settings.unit, settings.unit)) is None:
        raise ConflictError(
            f"The member {member.name!r} has unit={member.settings.unit}, which cannot be converted to the sum's "
            f"unit={settings.unit}. Give the sum another unit."
        )
    return factor


def speed_after(changes: Mapping[str, Any], old: Settings, unit: str | None) -> dict[str, float]:
    """A sum's traffic is converted to a new unit, and so must its link's speed be, unless that is given too."""
    factor = _in_terms_of(old.unit, unit)
    return {"link_speed": old.speed * factor} if old.link_speed and factor and "link_speed" not in changes else {}


def _in_terms_of(unit: str | None, other: str | None) -> float | None:
    if unit == other:
        return 1.0
    ours, theirs = parse_unit(unit or ""), parse_unit(other or "")
    return ours.in_terms_of(theirs) if ours and theirs else None


def _require_alike(member: Member, lead: Member) -> None:
    if _in_terms_of(member.settings.unit, lead.settings.unit) is None:
        first, second = (
            f"{each.name!r} has " + (f"unit={each.settings.unit}" if each.settings.unit else "no unit")
            for each in (lead, member)
        )
        raise ConflictError(
            f"The members cannot be added up: {first}, and {second}. "
            "Give them units that can be converted to each other, such as bytes and Mbit/s."
        )


def _require_whole_steps(member: Member, settings: Settings) -> None:
    if member.interval and settings.interval:
        steps = settings.interval / member.interval
        if abs(steps - round(steps)) > _TOLERANCE * steps:
            raise ConflictError(
                f"The member {member.name!r} has interval={member.interval:g}, and the sum's {settings.interval:g} s "
                "is no multiple of that. Give the sum an interval that is a multiple of every member's."
            )
