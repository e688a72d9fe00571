"""Settings, from TRANCHET_ variables in the environment."""

import os
import re
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from .compute.engine import BackendName

CONTROL_GROUP = Path("/sys/fs/cgroup")
_MEMORY_SHARE = 0.75
Seconds = Annotated[float, Field(gt=0, le=1e7)]


def _container_limit(name: str) -> list[int]:
    """Empty where there is none."""
    with suppress(OSError, ValueError):
        return [int(word) for word in (CONTROL_GROUP / name).read_text().split()]
    return []


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, ceil(quota[0] / quota[1])) if (quota := _container_limit("cpu.max")) else cores


def _usable_megabytes() -> float:
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**33
    return _MEMORY_SHARE * min([machine, *_container_limit("memory.max")]) / 1e6


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TRANCHET_", env_ignore_empty=True, allow_inf_nan=False)

    backend: Literal["auto", BackendName] = "auto"
    threads: int = Field(default_factory=_usable_cores, ge=1, le=1024)
    api_keys: SecretStr | None = None
    allow_anonymous: bool = False
    max_running: int = Field(4, ge=1, le=256)
    max_queued: int = Field(256, ge=0, le=100_000)
    memory_mb: float = Field(default_factory=_usable_megabytes, ge=1)
    max_work_seconds: Seconds | None = None
    deadline_seconds: Seconds | None = None
    drain_seconds: Annotated[float, Field(ge=0, le=1e7)] = 300.0
    cache_mb: float = Field(64, ge=0, le=1e6)
    log_format: Literal["json", "text"] = "json"
    dask_scheduler: str | None = None
    dask_min_seconds: Annotated[float, Field(ge=0)] = 0.25
    dask_timeout_seconds: Seconds = 10.0

    @field_validator("api_keys")
    @classmethod
    def _sendable(cls, given: SecretStr | None) -> SecretStr | None:
        keys = _split(given)
        if given and not (keys and all(re.fullmatch(r"[!-~]+", key) for key in keys)):
            raise ValueError("must be keys of printable ASCII with no spaces, between commas")
        return given

    @property
    def keys(self) -> list[str]:
        return _split(self.api_keys)


def _split(keys: SecretStr | None) -> list[str]:
    return [key for each in (keys.get_secret_value() if keys else "").split(",") if (key := each.strip())]
