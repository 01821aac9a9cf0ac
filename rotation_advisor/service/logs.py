"""The service's log: JSON lines on standard error, or readable lines on a terminal."""

import logging
import sys
from typing import Any, TextIO

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from rotation_advisor.text import printable

LEVELS = ("debug", "info", "warning", "error")


def configure_logging(level: str = "info", stream: TextIO | None = None) -> None:
    """Send structlog's entries, the standard library's and warnings to one stream.

    Args:
        level: One of `LEVELS`.
        stream: Stands in for standard error.
    """
    stream = stream or sys.stderr
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    render: list[Processor] = [
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        # A plain traceback: the richer ones print local variables, which may hold secrets.
        structlog.processors.format_exc_info,
    ]
    if stream.isatty():
        plain = structlog.dev.plain_traceback
        render += [_escape, structlog.dev.ConsoleRenderer(exception_formatter=plain)]
    else:
        render.append(structlog.processors.JSONRenderer())

    handler = logging.StreamHandler(stream)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processors=render, foreign_pre_chain=shared)
    )
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    logging.captureWarnings(True)
    # At DEBUG the client logs whole requests, with SASL secrets and records in them.
    floor = logging.INFO if level == "debug" else logging.WARNING
    logging.getLogger("kafka").setLevel(max(floor, logging.getLogger().level))
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *shared,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def _escape(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
    """Keep text from events from steering the terminal or passing for a log line."""
    escaped: dict[str, Any] = {}
    for key, value in entry.items():
        if key == "exception":
            escaped[key] = "\n".join(f"  {printable(line)}" for line in value.split("\n"))
        elif isinstance(value, int | float | None):
            escaped[key] = value
        else:
            escaped[key] = printable(str(value))
    return escaped
