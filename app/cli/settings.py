"""Settings, from TRANCHET_ variables in the environment."""

import os
from typing import Literal

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.compute.engine import BackendName


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TRANCHET_", env_ignore_empty=True)

    backend: Literal["auto", BackendName] = "auto"
    threads: int = Field(default_factory=_usable_cores, ge=1, le=1024)
