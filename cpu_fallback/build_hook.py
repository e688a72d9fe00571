"""Hatch's hook: put the native libraries in the wheel, or build a pure wheel where there is no compiler."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# An editable install cannot rename a folder, so this module loads app/ in its own place.
_POINTER = """import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location("tranchet", {!r})
sys.modules["tranchet"] = module_from_spec(spec)
spec.loader.exec_module(sys.modules["tranchet"])
"""


class NativeKernels(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build = runpy.run_path(str(Path(self.root, "cpu_fallback", "build.py")))["build"]
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable":
            build()
            pointer = Path(self._folder.name, "tranchet.py")
            pointer.write_text(_POINTER.format(str(Path(self.root, "app", "__init__.py"))))
            build_data["force_include_editable"] = {str(pointer): pointer.name}
            return
        build_data["force_include"][str(Path(self.root, "app", "old_names.py"))] = "app.py"
        for library in build(Path(self._folder.name)):
            build_data["force_include"][str(library)] = f"cpu_fallback/host/{library.name}"
            build_data["pure_python"] = False
            # The libraries are loaded by ctypes, so one wheel serves every Python.
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
