"""The service's settings, read from `GRIDCLEAR_*` variables."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    # The URLs may hold passwords, so neither an error nor a repr shows them.
    model_config = SettingsConfigDict(
        env_prefix="GRIDCLEAR_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str | None = Field(default=None, repr=False)
    """PostgreSQL or SQLite; by default a SQLite file in `data_dir`."""
    broker_url: str | None = Field(default=None, repr=False)
    """Redis, which wakes the workers; without it the service runs its own jobs."""
    broker_key_prefix: str = "gridclear:"
    """Begins every Redis key, so that deployments can share a server."""
    data_dir: Path = Path("gridclear-data")
    lease_seconds: float = Field(default=30, gt=0, le=86_400)
    """How long a silent worker keeps its job."""
    max_attempts: int = Field(default=3, ge=1)
    sweep_seconds: float = Field(default=5, gt=0, le=86_400)
    """How often jobs without a worker are looked for."""
    solver_memory_mb: int = Field(default=8192, ge=1)
    """A solver that holds more than this is stopped."""
    max_queued_jobs: int = Field(default=1000, ge=1)
    """Clearings and study variants that may wait at once."""
    max_body_mb: float = Field(default=8, gt=0, le=10_000)
    """The largest request body from a participant or a reader."""
    max_operator_body_mb: float = Field(default=64, gt=0, le=10_000)
    max_requests_per_second: float = Field(default=500, gt=0, le=1e9)
    """For each key, in each API process."""

    @field_validator("database_url")
    @classmethod
    def _supported(cls, url: str | None) -> str | None:
        schemes = ("postgresql://", "postgres://", "postgresql+psycopg://", "sqlite:///")
        if url is not None and not url.startswith(schemes):
            raise ValueError("must begin with postgresql:// or sqlite:///")
        return url

    @field_validator("broker_url")
    @classmethod
    def _redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://")):
            raise ValueError("must begin with redis:// or rediss://")
        # Reading the port checks it, and the error must not echo what may be part of a password.
        try:
            _ = urlsplit(url or "").port
        except ValueError:
            raise ValueError("has a bad host or port; percent-encode any symbols in its password") from None
        return url
