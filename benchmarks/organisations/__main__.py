"""Whether following the advice beats doing nothing: the headline figures of docs/evidence.md."""

from benchmarks.experiments import main
from benchmarks.organisations.trials import EXPERIMENTS

main(__doc__, EXPERIMENTS)
