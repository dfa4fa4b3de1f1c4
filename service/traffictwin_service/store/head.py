"""The settings in a stream's head. `scripts/head.lua` checks its other fields.

Any guesses are in the same JSON, under `guessed`, so a writer that knows those bytes knows both.
"""

from functools import lru_cache

from pydantic import ValidationError

from traffictwin.stream.guesses import NO_GUESSES, Guesses
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError


class _Marked(Settings):
    guessed: Guesses = NO_GUESSES


def settings_text(stream: Stream) -> str:
    if (guesses := stream.pipeline.guesses) == NO_GUESSES:
        return stream.settings.model_dump_json()
    return _Marked.model_construct(**dict(stream.settings), guessed=guesses).model_dump_json()


def read_settings(name: str, text: bytes) -> Settings:
    try:
        return parse_settings(text)
    except ValidationError:
        raise DamagedStreamError.in_redis(name, "Its settings are damaged, or from a newer release.") from None


def parse_settings(text: bytes) -> Settings:
    return _parse(text)[0]


def parse_guesses(text: bytes) -> Guesses:
    return _parse(text)[1]


@lru_cache(maxsize=2**14)  # a fleet's, at about 2 kB each
def _parse(text: bytes) -> tuple[Settings, Guesses]:
    """The guesses come last, and no text within the settings can hold a bare quote."""
    chosen, marked, guessed = text.partition(b',"guessed":{')
    if not marked:
        return Settings.model_validate_json(text), NO_GUESSES
    return Settings.model_validate_json(chosen + b"}"), Guesses.model_validate_json(b"{" + guessed[:-1])
