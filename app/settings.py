"""The service's settings, read from `GRIDCLEAR_*` variables."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    # The URLs may hold passwords, so neither an error nor a repr shows them.
    model_config = SettingsConfigDict(
        env_prefix="GRIDCLEAR_",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    database_url: str | None = Field(default=None, repr=False)
    """`postgresql://…` or `sqlite:///…`, in place of the embedded database."""
    broker_url: str | None = Field(default=None, repr=False)
    """`redis://…` or `rediss://…`. Without it, `serve` runs its own jobs, on either database."""
    broker_key_prefix: str = "gridclear:"
    """Deployments that share a Redis database each need their own."""
    data_dir: Path = Path("gridclear-data")
    """The embedded database's folder."""
    lease_seconds: float = Field(default=30, gt=0, le=86_400)
    """How long a silent worker keeps its job."""
    max_attempts: int = Field(default=3, ge=1)
    """Attempts at a job whose worker or solver dies."""
    sweep_seconds: float = Field(default=5, gt=0, le=86_400)
    """How often each worker looks for closed gates and waiting jobs."""
    solver_memory_mb: int = Field(default=8192, ge=1)
    """A solver that uses more is stopped."""
    max_queued_jobs: int = Field(default=1000, ge=1)
    """Clearings and study variants that may wait at once."""
    max_body_mb: float = Field(default=8, gt=0, le=10_000)
    """The largest request body from a participant or a reader."""
    max_operator_body_mb: float = Field(default=64, gt=0, le=10_000)
    """The largest from the operator."""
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
