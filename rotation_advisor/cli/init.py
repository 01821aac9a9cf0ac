"""`rotation-advisor init`: ask a few questions, and write a settings file."""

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
_TrialsOption = Annotated[
    bool | None,
    typer.Option(
        "--trials/--no-trials",
        help="Whether up to a tenth of credentials may be advised a longer period than the "
        "recommended one, to learn about it.",
        show_default=False,
    ),
]
_PresetOption = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Start from example costs for staff-passwords (the default), cloud-keys or ci-tokens.",
    ),
]
_KafkaOption = Annotated[bool, typer.Option("--kafka", help="Add the settings of the service.")]
_LearnersOption = Annotated[
    bool,
    typer.Option("--learners", help="Add the settings that choose one of the paper's learners."),
]


def init(
    file: _FileArgument = Path("advisor.toml"),
    trials: _TrialsOption = None,
    preset: _PresetOption = None,
    kafka: _KafkaOption = False,
    learners: _LearnersOption = False,
) -> None:
    """Ask about your costs and your attackers, and write a short settings file.

    It asks only at a terminal, and not if --preset, --trials or --no-trials is given. It never
    replaces a file that exists.
    """
    from rotation_advisor.cli.interview import Answers, interview, settings_text
    from rotation_advisor.settings.presets import PRESETS

    printing = str(file) == "-"
    if not printing and os.path.lexists(file):
        raise SettingsError(f"{file} exists already; name another file, or - to print the text")
    if preset is not None and preset not in PRESETS:
        raise SettingsError(f"--preset: choose one of {', '.join(PRESETS)}")
    asking = trials is None and preset is None and sys.stdin.isatty()
    kind = preset or next(iter(PRESETS))
    answers = interview() if asking else Answers(kind, PRESETS[kind].costs, trials=trials)
    if answers.trials is None:
        print("Trials are off until you choose: see explore_share, or --trials.", file=sys.stderr)
    text = settings_text(answers, kafka, learners)
    if printing:
        print(text, end="")
        return
    with whole_file(file) as draft:
        draft.write(text.encode())
    first = "Next, run" if asking else "Set current_period and the three costs in it, then run"
    command = f"rotation-advisor replay LOGS --config {shlex.quote(str(file))}"
    print(f"Wrote {file}. {first}:\n  {command}", file=sys.stderr)
