"""Example costs and periods. The costs are made up, and any result that uses them says so."""

from typing import NamedTuple

EXAMPLE_COSTS = {"rotation_cost": 20.0, "breach_cost": 2000.0, "exposure_cost_per_day": 100.0}
"""Used when the settings give no cost at all."""


class Preset(NamedTuple):
    """What `init` proposes for one kind of credential."""

    title: str
    periods: tuple[str, ...]
    costs: tuple[tuple[float, float], ...]
    """A range for each cost, in the order of `EXAMPLE_COSTS`."""


PRESETS = {
    "staff-passwords": Preset(
        "staff passwords",
        ("30d", "45d", "60d", "90d", "120d", "180d", "270d", "365d", "never"),
        ((10, 60), (700, 6000), (7, 60)),
    ),
    "cloud-keys": Preset(
        "cloud keys",
        ("14d", "21d", "30d", "45d", "60d", "90d", "120d", "180d", "270d", "365d", "never"),
        ((20, 200), (3000, 30_000), (100, 1000)),
    ),
    "ci-tokens": Preset(
        "CI tokens",
        ("1d", "2d", "4d", "7d", "14d", "21d", "30d", "45d", "60d", "90d", "120d", "180d", "365d"),
        ((1, 15), (1000, 10_000), (50, 500)),
    ),
}
