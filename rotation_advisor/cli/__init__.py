"""The `rotation-advisor` command. Results go to standard output, all else to standard error."""

import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from rotation_advisor.cli.check import check
from rotation_advisor.cli.common import say
from rotation_advisor.cli.estimate import estimate
from rotation_advisor.cli.explain import explain
from rotation_advisor.cli.init import init
from rotation_advisor.cli.normalize import normalize
from rotation_advisor.cli.policy import policy
from rotation_advisor.cli.publish import publish
from rotation_advisor.cli.replay import replay
from rotation_advisor.cli.run import run
from rotation_advisor.cli.schema import schema
from rotation_advisor.cli.simulate_fleet import simulate_fleet
from rotation_advisor.cli.simulate_paper import simulate_paper
from rotation_advisor.cli.state import state
from rotation_advisor.cli.status import status
from rotation_advisor.errors import AdvisorError, SettingsError, SettingsWarning
from rotation_advisor.text import printable

app = typer.Typer(
    help="Learn how often to rotate passwords and keys from your own security logs.",
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    # Typer's tracebacks print local variables, which may hold secrets.
    pretty_exceptions_enable=False,
)
simulate = typer.Typer(help="Try the advisor in made-up worlds.", no_args_is_help=True)

# `--help` lists them in this order: files first, then the service.
_ON_FILES = (init, estimate, replay, policy, explain, normalize)
for command in (*_ON_FILES, check, run, status, publish, schema):
    app.command()(command)
simulate.command("fleet")(simulate_fleet)
simulate.command("paper")(simulate_paper)
app.add_typer(state, name="state")
app.add_typer(simulate, name="simulate")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rotation-advisor {version('rotation-advisor')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def main() -> None:
    """Run the command line. Exit with 0 on success, 2 for bad usage or settings, 1 otherwise."""
    # Stored credentials hold no reference cycles, so frequent garbage collection only wastes time.
    gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A subject's name may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SettingsWarning)
            warnings.showwarning = _show_warning
            app(prog_name="rotation-advisor")
    except AdvisorError as error:
        print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
