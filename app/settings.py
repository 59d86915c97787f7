"""Settings of `roughstop serve` and `roughstop worker`; each has a ROUGHSTOP_* variable."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from roughstop.errors import RoughstopError


class SettingsError(RoughstopError):
    """A flag or an environment variable has a value that cannot be used."""


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "roughstop"


class ServiceSettings(BaseSettings):
    """Everything an operator can choose. `load_settings` builds one with readable errors."""

    model_config = SettingsConfigDict(
        env_prefix="ROUGHSTOP_", env_ignore_empty=True, allow_inf_nan=False, frozen=True
    )

    # For `serve` and `worker`.
    data_dir: Path = Field(
        default_factory=_default_data_dir,
        description="Folder for the embedded Valkey and, by default, the store.",
    )
    redis_url: str | None = Field(
        None, repr=False, description="An outside Redis to use instead of the embedded Valkey."
    )
    store: str | None = Field(
        None,
        repr=False,
        description="Folder or fsspec URL for policies, path sets and large results "
        "[default: DATA_DIR/store].",
    )
    device: str = Field("auto", description="auto, cpu, cuda or cuda:K.")
    threads: int | None = Field(
        None, ge=1, le=1024, description="Threads per worker [default: cores / workers]."
    )
    max_policies_mb: float = Field(
        256, gt=0, description="Size of all stored policies; the least recently used go first."
    )
    lease_seconds: float = Field(
        15, ge=1, le=3600, description="How long a worker may be silent before it counts as dead."
    )
    job_timeout_seconds: float = Field(
        86400, gt=0, description="A job that runs longer than this fails."
    )
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="auto is text on a terminal and JSON elsewhere."
    )

    # For `worker` alone.
    quick: bool = Field(False, description="Take only jobs that are estimated at a few seconds.")

    # For `serve` alone.
    host: str = Field("127.0.0.1", description="Address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on; 0 picks a free one.")
    workers: int = Field(1, ge=0, le=256, description="Workers to start and keep alive.")
    quick_workers: int | None = Field(
        None,
        ge=0,
        le=256,
        description="Further workers, for short jobs only [default: 1, or 0 with --workers 0].",
    )
    api_keys: Annotated[list[SecretStr], NoDecode] = Field(
        [], description="Comma-separated keys, one of which every caller must send."
    )
    allow_unauthenticated: bool = Field(
        False, description="Listen beyond loopback although there are no API keys."
    )
    allowed_hosts: Annotated[list[str], NoDecode] = Field(
        [], description="Comma-separated domain names under which a service without keys answers."
    )
    max_queue: int = Field(10_000, ge=1, description="Jobs that may wait; one more gets a 429.")
    max_paths_mb: float = Field(4096, gt=0, description="Size of one key's uploaded path sets.")
    max_redis_mb: float | None = Field(
        None, ge=16, description="Memory of the embedded Valkey [default: half of the machine's]."
    )
    retention_days: float = Field(
        30, gt=0, le=36500, description="How long a finished job and its result are kept."
    )

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if isinstance(value, str):
            return [item.strip() for item in value.split(",") if item.strip()]
        return value

    @field_validator("log_level", "log_format", "device", mode="before")
    @classmethod
    def _lower(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("device")
    @classmethod
    def _known_device(cls, device: str) -> str:
        if device not in ("auto", "cpu", "cuda") and not (
            device.startswith("cuda:") and device[5:].isdecimal()
        ):
            raise ValueError("must be auto, cpu, cuda or cuda:K")
        return device

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @property
    def store_url(self) -> str:
        """Where policies, path sets and large results live."""
        return self.store or str(self.data_dir / "store")

    @property
    def retention_seconds(self) -> float:
        return self.retention_days * 86400


def load_settings(**flags: Any) -> ServiceSettings:
    """Read the environment; flags that are not None take precedence over it."""
    try:
        return ServiceSettings(
            **{name: value for name, value in flags.items() if value is not None}
        )
    except ValidationError as error:
        # pydantic's own text quotes the value, which may be a key or a password.
        first = error.errors()[0]
        name = str(first["loc"][0])
        reason = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        flag = name.replace("_", "-")
        raise SettingsError(f"--{flag} (ROUGHSTOP_{name.upper()}) {reason}") from None
