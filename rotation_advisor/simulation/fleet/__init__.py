"""A simulated organisation that follows the advisor's advice over time."""

from rotation_advisor.simulation.fleet.experiment import FleetResult, run_fleet
from rotation_advisor.simulation.fleet.moment import Moment
from rotation_advisor.simulation.fleet.scenario import Group, Scenario, Surge, yearly_rate
from rotation_advisor.simulation.fleet.world import World, as_record

__all__ = [
    "FleetResult",
    "Group",
    "Moment",
    "Scenario",
    "Surge",
    "World",
    "as_record",
    "run_fleet",
    "yearly_rate",
]
