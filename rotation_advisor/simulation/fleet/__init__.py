"""A made-up organisation that follows the advisor in calendar time."""

from rotation_advisor.simulation.fleet.experiment import FleetResult, Moment, run_fleet
from rotation_advisor.simulation.fleet.scenario import Scenario, Surge, yearly_rate
from rotation_advisor.simulation.fleet.world import World, as_record

__all__ = [
    "FleetResult",
    "Moment",
    "Scenario",
    "Surge",
    "World",
    "as_record",
    "run_fleet",
    "yearly_rate",
]
