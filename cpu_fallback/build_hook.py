"""Hatch's hook: put the native libraries in the wheel, or build a pure wheel where there is no compiler."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class NativeKernels(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build = runpy.run_path(str(Path(self.root, "cpu_fallback", "build.py")))["build"]
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable":
            build()
            return
        for library in build(Path(self._folder.name)):
            build_data["force_include"][str(library)] = f"cpu_fallback/host/{library.name}"
            build_data["pure_python"] = False
            # The libraries are loaded by ctypes, so one wheel serves every Python.
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
