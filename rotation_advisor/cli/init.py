"""`rotation-advisor init`: ask a few questions, and write a settings file."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.cli.outputs import whole_file
from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.cli.interview import Answers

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
    from rotation_advisor.cli.interview import Answers, interview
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
    text = _settings_text(answers, kafka, learners)
    if printing:
        print(text, end="")
        return
    with whole_file(file) as draft:
        draft.write(text.encode())
    first = "Next, run" if asking else "Set current_period and the three costs in it, then run"
    print(
        f"Wrote {file}. {first}:\n  rotation-advisor replay LOGS --config {shlex.quote(str(file))}",
        file=sys.stderr,
    )


def _settings_text(answers: "Answers", kafka: bool, learners: bool) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from rotation_advisor.learning.registry import learner_names
    from rotation_advisor.settings.presets import EXAMPLE_COSTS, PRESETS
    from rotation_advisor.units import parse_duration

    preset = PRESETS[answers.preset]
    listed = {*preset.periods, answers.current_period}
    # The file is TOML, which takes these values as JSON writes them.
    environment = Environment(  # noqa: S701
        loader=PackageLoader("rotation_advisor.cli"), undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("init.toml.jinja").render(
        answers=answers,
        preset=preset,
        periods=[*sorted(listed - {"never"}, key=parse_duration), *listed & {"never"}],
        costs=zip(EXAMPLE_COSTS, answers.costs, strict=True),
        kafka=kafka,
        learners=learner_names() if learners else (),
    )
