"""Serves the workbench's files as they are."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from ..services.problems import refused

_FOLDER = Path(__file__).parents[1] / "web"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".csv": "text/csv",
    ".svg": "image/svg+xml",
}
_FILES = {each.relative_to(_FOLDER).as_posix(): each for each in _FOLDER.rglob("*") if each.suffix in _TYPES}
_FILES["plotly.js"] = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
# The browser itself then refuses any other host, and any script that is not one of these files.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
workbench = APIRouter(include_in_schema=False)


@workbench.get("/web/{name:path}")
async def asset(name: str) -> FileResponse:
    if name not in _FILES:
        raise refused(404, "the workbench has no such file")
    keep = "max-age=86400" if name == "plotly.js" else "no-cache"
    headers = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": keep}
    return FileResponse(_FILES[name], headers=headers, media_type=_TYPES[_FILES[name].suffix])


@workbench.get("/")
async def home() -> FileResponse:
    return await asset("index.html")
