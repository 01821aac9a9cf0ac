"""`rotation-advisor init`: write a commented settings file."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.cli.outputs import whole_file
from rotation_advisor.errors import SettingsError

_FileArgument = Annotated[
    Path, typer.Argument(metavar="[FILE]", help="Where to write it; - is standard output.")
]


def init(file: _FileArgument = Path("advisor.toml")) -> None:
    """Write a commented settings file to start from.

    It never replaces a file that exists.
    """
    from importlib.resources import files

    text = (files("rotation_advisor.report") / "templates/init.toml").read_text("utf-8")
    if str(file) == "-":
        print(text, end="")
        return
    if os.path.lexists(file):
        raise SettingsError(f"{file} exists already; name another file, or - to print the text")
    with whole_file(file) as draft:
        draft.write(text.encode())
    print(
        f"Wrote {file}. Set current_period and the three costs in it, then run:\n"
        f"  rotation-advisor replay LOGS --config {shlex.quote(str(file))}",
        file=sys.stderr,
    )
