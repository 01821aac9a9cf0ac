"""The `simulate paper` command."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.cli.common import JsonOption, progress_bar
from rotation_advisor.errors import SettingsError

_COMPARED = ("tucb", "tucb-side", "improved-ucb", "improved-ucb-aggressive", "thompson")
_MAX_PERIODS = 500


class Loss(StrEnum):
    """The paper's two loss functions."""

    BINARY = "binary"
    LINEAR = "linear"


def simulate_paper(
    more_learners: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="NAME")] = None,
    learner: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME...", help=f"The learners.  [default: {' '.join(_COMPARED)}]"),
    ] = None,
    loss: Annotated[
        Loss, typer.Option(help="An attack costs 1, or its stay over the longest period.")
    ] = Loss.BINARY,
    rounds: Annotated[
        int, typer.Option(min=1, max=10**10, metavar="T", help="Rounds per trial, over all nodes.")
    ] = 100_000,
    trials: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="Independent trials.")
    ] = 100,
    nodes: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="N", help="Nodes that pool their rounds.")
    ] = 1,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="LIST|RANGE",
            help="A list such as 1,2,5, or a range such as 1..10, in which any period is allowed."
            "  [default: 19 arms from 1 to 10]",
        ),
    ] = None,
    arms: Annotated[
        int | None,
        typer.Option(
            min=2, max=_MAX_PERIODS, metavar="K", help="Allow only K evenly spaced periods."
        ),
    ] = None,
    rotation_cost: Annotated[
        float,
        typer.Option(
            metavar="COST", help="The paper's c_d, as a share of the largest attack loss."
        ),
    ] = 0.1,
    attack_times: Annotated[
        str,
        typer.Option(
            metavar="DISTRIBUTION",
            help="weibull:shape=S,scale=A, exponential:mean=A, uniform:low=A,high=B, "
            "lognormal:median=A,sigma=S, never, file:PATH (one time a line), or a mixture such as "
            "'0.3*exponential:mean=2+0.7*never'. A value such as 1..20 is swept across the trials.",
        ),
    ] = "weibull:shape=2,scale=1..20",
    attack_cost: Annotated[
        str | None,
        typer.Option(
            metavar="X0|DISTRIBUTION",
            help="Make attacks costly: none comes at periods up to X0. A number is a fixed cost; "
            "a distribution is drawn anew in each round.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Equal seeds, equal results.")] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw regret against rounds (.png, .svg or .pdf)."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the true regret of learners in the paper's experiment, or a variation of it."""
    from rich.console import Console

    from rotation_advisor.learning.registry import find_learner
    from rotation_advisor.simulation.paper import output
    from rotation_advisor.simulation.paper.experiment import Experiment, paper_costs

    # An option takes one value, so the further names in `--learner a b c` arrive as arguments.
    given = [*(learner or ()), *(more_learners or ())] or _COMPARED
    kinds = {name: find_learner(name) for text in given for name in text.split(",")}
    if not 0 <= rotation_cost <= 1e6:
        raise SettingsError("--rotation-cost must lie between 0 and 1e6")
    if plot is not None and plot.suffix.lower() not in output.PLOT_FORMATS:
        raise SettingsError(f"--plot must end in one of {', '.join(output.PLOT_FORMATS)}")
    if plot is not None and not plot.parent.is_dir():
        raise SettingsError(f"--plot: there is no folder {plot.parent}")
    allowed, is_range = _periods(periods, arms)
    experiment = Experiment(
        costs=paper_costs(loss, allowed[-1], rotation_cost),
        rounds=rounds,
        trials=trials,
        periods=allowed,
        is_range=is_range,
        attack_times=attack_times,
        x_0=_x_0(attack_cost),
        nodes=nodes,
        seed=seed,
    )
    with progress_bar("Playing trials", len(kinds) * trials) as advance:
        results = {name: experiment.run(kind, advance) for name, kind in kinds.items()}

    if as_json:
        print(json.dumps(output.as_json(experiment, loss, results), indent=2))
    else:
        print(output.describe(experiment, loss))
        Console().print(output.as_table(results))
    if plot is not None:
        output.plot(plot, experiment, loss, results)


def _periods(text: str | None, arms: int | None) -> tuple[tuple[float, ...], bool]:
    """Return the periods in ascending order, and whether they are the ends of a range."""
    import numpy as np

    from rotation_advisor.simulation.attack_times import parse_days

    if text is None:
        text, arms = "1..10", arms or 19
    is_range = ".." in text
    try:
        periods = [parse_days(part) for part in text.split(".." if is_range else ",")]
    except ValueError as error:
        raise SettingsError(f"--periods: {error}") from None
    if not all(1e-5 <= period <= 36_500 for period in periods):
        raise SettingsError("--periods: a period must lie between 1s and 100y")
    if not is_range:
        if arms is not None:
            raise SettingsError("--arms divides a range such as 1..10, not a list of periods")
        if len(periods) > _MAX_PERIODS:
            raise SettingsError(f"--periods: list at most {_MAX_PERIODS}")
        return tuple(sorted(set(periods))), False
    if len(periods) != 2 or periods[0] >= periods[1] or math.isclose(*periods, rel_tol=1e-4):
        raise SettingsError("--periods: write a range as SHORTEST..LONGEST, such as 1..10")
    if arms is None:
        return tuple(periods), True
    return tuple(np.linspace(periods[0], periods[1], arms).tolist()), False


def _x_0(text: str | None) -> float | str | None:
    """Parse `--attack-cost`, the paper's x_0: a fixed value as days, or a distribution as text."""
    from rotation_advisor.simulation.attack_times import parse_days

    if text is None or ":" in text or "never" in text:
        return text
    try:
        x_0 = parse_days(text)
    except ValueError as error:
        raise SettingsError(f"--attack-cost is a period or a distribution: {error}") from None
    if x_0 < 0:
        raise SettingsError("--attack-cost cannot be negative")
    return x_0
