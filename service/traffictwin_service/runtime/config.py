"""How the service is run. Each field is a TRAFFICTWIN_* variable, and some are flags of `traffictwin serve` too."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from traffictwin_service.runtime.errors import CommandError

PREFIX = "TRAFFICTWIN_"
_MIB = 2**20
_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}


class StartupError(CommandError):
    """The service cannot start, for a reason that its operator can mend."""


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    data_dir: Path = Path("traffictwin-data")
    workers: int = Field(1, ge=1, le=256)
    redis_url: str | None = None
    demo: bool = False
    idempotency_seconds: int = Field(86_400, ge=1)
    history_seconds: float = Field(60, ge=0.1)
    statistics_cpu: float = Field(0.2, ge=0.01, le=0.9)
    redis_timeout_seconds: float = Field(10, gt=0)
    sync_each_write: bool = False
    redis_dir: Path | None = None
    min_free_bytes: int | None = Field(None, ge=0)
    tune_runtime: bool = True
    expire_after: float | None = None

    insecure: bool = False
    write_token: SecretStr | None = None
    read_token: SecretStr | None = None
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()

    max_body_bytes: int = Field(64 * _MIB, ge=_MIB)
    max_unpacked_bytes: int = Field(256 * _MIB, ge=_MIB)
    max_probe_bytes: int = Field(16 * _MIB, ge=_MIB)
    max_chunk_rows: int = Field(10_000_000, ge=1000)
    max_document_bytes: int = Field(2 * _MIB, ge=1024)  # a long stream's model, indented, is just over 1 MiB
    max_json_depth: int = Field(32, ge=8, le=200)
    max_streams: int = Field(1_000_000, ge=1)
    max_labels: int = Field(32, ge=0, le=32)
    max_keep: int = Field(2**20, ge=0, le=2**24)
    max_trace_samples: int = Field(10**10, ge=1, le=10**10)
    max_model_order: int = Field(128, ge=1, le=128)
    max_heavy_requests: int = Field(64, ge=1)
    heavy_threads: int = Field(4, ge=1, le=256)
    max_upload_bytes: int = Field(96 * _MIB, ge=_MIB)

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, given: object) -> object:
        """Kubernetes sets TRAFFICTWIN_PORT=tcp://ADDRESS:PORT in every pod beside a Service named traffictwin."""
        return cls.model_fields["port"].default if str(given).startswith(("tcp://", "udp://", "sctp://")) else given

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, given: object) -> object:
        return tuple(given.lower().replace(",", " ").split()) if isinstance(given, str) else given

    @field_validator("expire_after", mode="before")
    @classmethod
    def _in_seconds(cls, given: object) -> float | None:
        """`m` is refused, since whoever meant months would lose every stream."""
        if given is None or given == "off":
            return None
        found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", str(given).strip())
        if not found or (seconds := float(found[1]) * _SECONDS.get(found[2], 0)) < 1:
            raise ValueError("should be off, or a time of 1 s or more in s, min, h, d or w, such as 30d")
        return seconds

    @field_validator("write_token", "read_token")
    @classmethod
    def _fits_in_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value().strip() if token else None  # one read from a file ends in a new line
        if text is not None and not (text and text.isascii() and text.isprintable() and " " not in text):
            raise ValueError("should be ASCII without spaces, such as the output of `openssl rand -hex 32`")
        return None if text is None else SecretStr(text)

    @model_validator(mode="after")
    def _tokens_differ(self) -> Self:
        if self.read_token and self.read_token == self.write_token:
            raise ValueError("the read token and the write token should differ, or readers could write")
        return self

    @property
    def has_tokens(self) -> bool:
        return bool(self.write_token or self.read_token)
