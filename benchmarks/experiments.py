"""Run seeded experiments by name, and print one figure for each thing that they measure."""

import argparse
import os
import statistics
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor

Experiment = Callable[[int], Mapping[str, float]]
"""From a seed to what it measured. A measure that does not apply to a run is left out."""


def main(description: str | None, experiments: Mapping[str, tuple[Experiment, int]]) -> None:
    """Run the experiments named on the command line, or all, each with its number of seeds."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(experiments))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--seeds", type=int, help="How many, in place of each experiment's own.")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    # A seed always goes to the same process, so that experiments can share what it has cached.
    workers = [ProcessPoolExecutor(1) for _ in range(arguments.jobs)]
    for name in arguments.names or experiments:
        experiment, count = experiments[name]
        seeds = range(arguments.first_seed, arguments.first_seed + (arguments.seeds or count))
        started = [workers[seed % len(workers)].submit(experiment, seed) for seed in seeds]
        runs = [each.result() for each in started]
        for measure in dict.fromkeys(key for run in runs for key in run):
            values = [run[measure] for run in runs if measure in run]
            figure = (
                f"{sum(values)} of {len(values)}"
                if isinstance(values[0], bool)
                else f"mean {statistics.fmean(values):.4g}, "
                f"median {statistics.median(values):.4g}, highest {max(values):.4g}"
            )
            print(f"{name}: {measure}: {figure}", flush=True)
