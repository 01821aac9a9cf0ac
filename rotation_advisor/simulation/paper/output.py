"""An experiment's results as JSON, a table and a plot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from rotation_advisor.errors import AdvisorError
from rotation_advisor.simulation.paper.experiment import Experiment, Result
from rotation_advisor.simulation.paper.trial import NEARLY_BEST
from rotation_advisor.text import plural

PLOT_FORMATS = (".png", ".svg", ".pdf")


def describe(experiment: Experiment, loss: str) -> str:
    """Return the setting in two lines."""
    periods, x_0 = experiment.periods, experiment.x_0
    arms = "any period" if experiment.is_range else plural(len(periods), "period")
    attacker = f"attack times {experiment.attack_times}"
    if x_0 is not None:
        attacker += f"; x_0 from {x_0}" if isinstance(x_0, str) else f"; x_0 = {x_0:g}"
    return (
        f"{loss.capitalize()} loss, {arms} from {periods[0]:g} to {periods[-1]:g}, "
        f"{plural(experiment.nodes, 'node')}, {plural(experiment.trials, 'trial')} of "
        f"{plural(experiment.rounds, 'round')}\nSynthetic {attacker}"
    )


def as_json(experiment: Experiment, loss: str, results: Mapping[str, Result]) -> dict[str, Any]:
    """Return what `--json` prints."""
    return {
        "loss": loss,
        "rounds": experiment.rounds,
        "trials": experiment.trials,
        "nodes": experiment.nodes,
        "seed": experiment.seed,
        "longest_period_regret": _baseline(results),
        "learners": {
            name: {
                "regret": result.regret,
                "standard_error": None if result.errors is None else float(result.errors[-1]),
                "bound": result.bound,
                "learned_share": result.learned_share,
                "days_to_learn": result.days_to_learn,
                "curve": [
                    {"rounds": int(rounds), "regret": float(regret)}
                    for rounds, regret in zip(experiment.milestones, result.curve, strict=True)
                ],
            }
            for name, result in results.items()
        },
    }


def as_table(results: Mapping[str, Result]) -> Table:
    """Return one row per learner, under one for always playing the longest period."""
    table = Table(
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        caption=f"learned: the trials that end on a period within {NEARLY_BEST - 1:.0%} of the "
        "best arm's cost; days: the median calendar time to get there for good.",
        caption_justify="left",
    )
    table.add_column("learner", overflow="fold")
    for heading in ("regret", "std. error", "bound", "learned", "days"):
        table.add_column(heading, justify="right", overflow="fold")
    table.add_row("(always the longest)", _figure(_baseline(results)))
    for name, result in results.items():
        table.add_row(
            Text(name),
            _figure(result.regret),
            _figure(None if result.errors is None else result.errors[-1]),
            _figure(result.bound),
            f"{result.learned_share:.0%}",
            _figure(result.days_to_learn),
        )
    return table


def plot(path: Path, experiment: Experiment, loss: str, results: Mapping[str, Result]) -> None:
    """Draw regret against rounds, in bands of two standard errors.

    Raises:
        AdvisorError: The file cannot be written.
    """
    from matplotlib.figure import Figure

    rounds = experiment.milestones
    shown = rounds >= min(100, experiment.rounds / 100)
    rounds = rounds[shown]
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    longest = _baseline(results) * rounds / experiment.rounds
    axes.plot(rounds, longest, ":", color="black", label="always the longest", zorder=3)
    for name, result in results.items():
        curve = result.curve[shown]
        (line,) = axes.plot(rounds, curve, label=name)
        if result.errors is not None:
            band = 2 * result.errors[shown]
            low = np.maximum(curve - band, curve / 10)
            axes.fill_between(rounds, low, curve + band, color=line.get_color(), alpha=0.2)
    axes.set_xscale("log")
    if any(result.regret > 0 for result in results.values()):
        axes.set_yscale("log", nonpositive="mask")
    axes.set_xlabel("rounds")
    axes.set_ylabel("mean regret, with two standard errors")
    # Names and distributions are the user's text, in which a dollar sign is not mathematics.
    axes.set_title(describe(experiment, loss), fontsize=9, parse_math=False)
    axes.grid(alpha=0.3)
    for label in axes.legend(fontsize=9).get_texts():
        label.set_parse_math(False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise AdvisorError(f"cannot write the plot to {path}: {error.strerror}") from None


def _baseline(results: Mapping[str, Result]) -> float:
    """Return the regret of always playing the longest period, as the first result gives it."""
    return next(iter(results.values())).longest_period_regret


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1e}" if value >= 1e7 else f"{value:,.0f}" if value >= 100 else f"{value:.1f}"
