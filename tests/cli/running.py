"""Run the command line in this process, and make logs for it."""

import io
import json
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from rotation_advisor.cli import main

SAMPLES = Path(__file__).parents[2] / "sample_events"
SAMPLE = (SAMPLES / "events.jsonl", "--config", SAMPLES / "advisor.toml")


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run(*arguments, stdin=b"", encoding="utf-8", **environ):
    """Run `rotation-advisor` with standard streams that are no terminal."""
    out, err = io.TextIOWrapper(io.BytesIO(), encoding), io.StringIO()
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("ROTATION_ADVISOR_")}
    with (
        patch.object(sys, "argv", ["rotation-advisor", *map(str, arguments)]),
        patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        patch.dict(os.environ, inherited | {"COLUMNS": "0"} | environ, clear=True),
        patch("os.get_terminal_size", side_effect=OSError),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    out.flush()
    return Result(stopped.value.code, out.buffer.getvalue().decode(encoding), err.getvalue())


def write_log(path, records):
    """Write dicts as JSON, and text as it is."""
    lines = (each if isinstance(each, str) else json.dumps(each) for each in records)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path
