"""The log, as lines of JSON or of text."""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any


def _trace(failure: BaseException | None) -> str:
    """Types and frames, but no messages: those can quote a request."""
    parts: list[str] = []
    while failure and len(parts) < 10:
        parts.append("".join(traceback.format_tb(failure.__traceback__)) + type(failure).__name__)
        failure = failure.__cause__ or failure.__context__
    return "\nfrom\n".join(parts)


class Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, Any] = {k: v for k, v in getattr(record, "fields", {}).items() if v is not None}
        trace = _trace(record.exc_info[1] if record.exc_info else None)
        if not self._as_json:
            details = "".join(f" {name}={value}" for name, value in fields.items() if name not in ("route", "status"))
            return f"{record.levelname + ':':<9} {record.getMessage()}{details}\n{trace}".rstrip()
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": record.getMessage()}
        return json.dumps(line | fields | ({"trace": trace} if trace else {}))


def start_logging(*, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json=as_json))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.captureWarnings(True)
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False  # no line shows them


def adopt_logger(name: str) -> None:
    """Of a library that brings a handler of its own."""
    logger = logging.getLogger(name)
    logger.handlers, logger.propagate = [], True
