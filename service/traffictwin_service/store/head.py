"""The settings in a stream's head. `scripts/head.lua` checks its other fields."""

from functools import lru_cache

from pydantic import ValidationError

from traffictwin.stream.settings import Settings
from traffictwin_service.runtime.errors import DamagedStreamError


def read_settings(name: str, text: bytes) -> Settings:
    try:
        return parse_settings(text)
    except ValidationError:
        raise DamagedStreamError.in_redis(name, "Its settings are damaged, or from a newer release.") from None


@lru_cache(maxsize=2048)
def parse_settings(text: bytes) -> Settings:
    return Settings.model_validate_json(text)
