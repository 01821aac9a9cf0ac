import io
import json
import logging

import pytest
import structlog

from rotation_advisor.service.logs import configure_logging

HOSTILE = "ana\x1b[2J\nforged line\x9b\u202e"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def restore_logging():
    root, kafka = logging.getLogger(), logging.getLogger("kafka")
    before = root.handlers[:], root.level, kafka.level
    yield
    root.handlers[:] = before[0]
    root.setLevel(before[1])
    kafka.setLevel(before[2])
    logging.captureWarnings(False)
    structlog.reset_defaults()


def test_writes_one_json_object_a_line_for_us_and_for_libraries():
    configure_logging(stream=(out := io.StringIO()))
    structlog.get_logger("ours").info("seen", pool=HOSTILE)
    logging.getLogger("kafka.net").warning("lost %s", "a broker")
    ours, theirs = map(json.loads, out.getvalue().splitlines())
    assert (ours["event"], ours["pool"], ours["level"]) == ("seen", HOSTILE, "info")
    assert (theirs["event"], theirs["logger"]) == ("lost a broker", "kafka.net")


def test_escapes_control_characters_on_a_terminal():
    configure_logging(stream=(out := Terminal()))
    structlog.get_logger().info(HOSTILE, pool=HOSTILE)
    text = out.getvalue()
    assert text.count("\n") == 1
    assert not any(raw in text for raw in ("\x1b[2J", "\x9b", "\u202e"))
    assert text.count("forged line") == 2


def test_the_kafka_client_never_logs_at_debug():
    configure_logging("debug", stream=(out := io.StringIO()))
    logging.getLogger("kafka.producer").debug("a record's value")
    structlog.get_logger().debug("ours")
    assert [json.loads(line)["event"] for line in out.getvalue().splitlines()] == ["ours"]


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_tracebacks_show_no_local_variables(stream):
    def fail(password):
        raise ValueError("went wrong")

    configure_logging(stream=(out := stream()))
    try:
        fail("hunter" + str(2))
    except ValueError:
        structlog.get_logger().exception("failed")
    assert "ValueError: went wrong" in out.getvalue()
    assert "hunter2" not in out.getvalue()
