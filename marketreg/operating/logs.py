"""Log lines as JSON. Settings name this module, so it imports no model."""

import logging
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

from marketreg.core.refusals import is_outage

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "request_id": request_id.get() or getattr(getattr(record, "request", None), "id", None),
            "message": record.getMessage().encode(errors="replace").decode(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (fault := record.exc_info[1]):
            # Where the code happened to be when the database went away is of no interest.
            text = str(fault).strip() if is_outage(fault) else self.formatException(record.exc_info)
            line["exception"] = text.encode(errors="replace").decode()
        return orjson.dumps(line, default=str).decode()
