"""Run mutmut on the core, or on a sample of its mutants, and print the survivors and the score.

setup.cfg names the modules and the tests. mutmut changes neither module constants nor decorated
functions, such as properties, so the score says nothing about those.
"""

import argparse
import math
import subprocess
import sys
from collections import defaultdict
from fnmatch import fnmatchcase
from hashlib import blake2b
from pathlib import Path

CAUGHT = ("killed", "timeout")
_Z = 1.96


def pytest_configure() -> None:
    """As a plugin of mutmut's test runs, keep Hypothesis from shrinking failures nobody reads."""
    from hypothesis import Phase, settings

    settings.register_profile("mutation", phases=[Phase.explicit, Phase.generate])
    settings.load_profile("mutation")


def generate(jobs: int) -> None:
    """Write the mutants without testing any, for which mutmut has no command."""
    from mutmut import __main__ as mutmut

    mutmut.get_mutants_dir().mkdir(exist_ok=True)
    mutmut.copy_src_dir()
    with mutmut.CatchOutput(spinner_title="Generating mutants"):
        mutmut.create_mutants(jobs)


def statuses() -> dict[str, str]:
    """Return what last became of each mutant."""
    from mutmut.__main__ import collect_source_file_mutation_data
    from mutmut.stats import status_by_exit_code

    mutants, _ = collect_source_file_mutation_data(mutant_names=())
    return {name: status_by_exit_code[code] for _, name, code in mutants}


def draw(names: list[str], size: int | None, seed: int) -> list[str]:
    """Sample by hash, so that an edit to one function leaves the rest of the sample much alike."""
    return sorted(names, key=lambda name: blake2b(f"{seed} {name}".encode()).digest())[:size]


def score(caught: list[bool], sampled: bool) -> str:
    """Describe the share caught, with Wilson's 95% interval if it is that of a sample."""
    count, share = len(caught), sum(caught) / len(caught)
    text = f"{sum(caught):5} of {count:<5} {share:6.1%}"
    if not sampled:
        return text
    shrink = 1 + _Z**2 / count
    middle = (share + _Z**2 / (2 * count)) / shrink
    half = _Z * math.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2) / shrink
    return f"{text}  (95% interval {abs(middle - half):.0%} to {middle + half:.0%})"


def report(results: dict[str, str], population: int) -> None:
    """Print each mutant that no test failed on, then the score by package."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    by_package = defaultdict(list)
    for name, status in sorted(results.items()):
        by_package[name.split(".")[1]].append(status in CAUGHT)
        if status != "killed":
            print(f"{name}: {status}")
            for line in get_diff_for_mutant(name).splitlines()[2:]:
                if line.startswith(("-", "+")):
                    print(f"    {line[0]} {line[1:].strip()}")
    by_package["all"] = [status in CAUGHT for status in results.values()]
    print(f"\nTested {len(results)} of {population} mutants. Killed or timed out:")
    for package, caught in by_package.items():
        print(f"{package:10}{score(caught, len(results) < population)}")


def main() -> None:
    """Test the chosen mutants anew, whatever became of them before."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="part of a mutant's name, such as rounds.join")
    parser.add_argument("--sample", type=int, help="test this many, chosen at random")
    parser.add_argument("--seed", type=int, default=1, help="chooses the sample")
    parser.add_argument("--jobs", type=int, default=1, help="mutants tested at once")
    args = parser.parse_args()
    if args.sample is not None and args.sample < 1:
        parser.error("the sample must hold at least one mutant")

    generate(args.jobs)
    pattern = f"*{args.only.removesuffix('.py').replace('/', '.')}*"
    names = [name for name in statuses() if fnmatchcase(name, pattern)]
    if not names:
        parser.error(f"no mutant's name matches {pattern}")
    chosen = draw(names, args.sample, args.seed)
    mutmut = Path(sys.executable).with_name("mutmut")
    command = [mutmut, "run", f"--max-children={args.jobs}"]
    if failed := subprocess.call([*command, *(chosen if args.sample else [pattern])]):
        sys.exit(failed)
    results = statuses()
    report({name: results[name] for name in chosen}, len(names))


if __name__ == "__main__":
    main()
