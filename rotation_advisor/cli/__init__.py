"""The `rotation-advisor` command. Results go to standard output, all else to standard error."""

import sys

import typer

from rotation_advisor.cli.check import check
from rotation_advisor.cli.normalize import normalize
from rotation_advisor.cli.publish import publish
from rotation_advisor.cli.run import run
from rotation_advisor.cli.simulate_paper import simulate_paper
from rotation_advisor.errors import AdvisorError, SettingsError

app = typer.Typer(
    help="Learn how often to rotate passwords and keys from your own security logs.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Typer's tracebacks print local variables, which may hold secrets.
    pretty_exceptions_enable=False,
)
simulate = typer.Typer(help="Try learners in made-up worlds.", no_args_is_help=True)

for command in (run, normalize, check, publish):
    app.command()(command)
simulate.command("paper")(simulate_paper)
app.add_typer(simulate, name="simulate")


def main() -> None:
    """Run the command line. Exit with 0 on success, 2 for bad usage or settings, 1 otherwise."""
    try:
        app(prog_name="rotation-advisor")
    except AdvisorError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
