"""How the service is run. Each field is a flag of `traffictwin serve` or a TRAFFICTWIN_* variable."""

from pathlib import Path

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from traffictwin_service.errors import CommandError


class StartupError(CommandError):
    """The service cannot start, for a reason that its operator can mend."""


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TRAFFICTWIN_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    data_dir: Path = Path("traffictwin-data")
    workers: int = Field(1, ge=1, le=256)
    redis_url: str | None = None
    demo: bool = False
    insecure: bool = False
    idempotency_seconds: int = Field(86_400, ge=1)
    max_body_bytes: int = Field(64 * 2**20, ge=2**20)
    max_unpacked_bytes: int = Field(256 * 2**20, ge=2**20)
    history_seconds: float = Field(60, ge=0.1)
