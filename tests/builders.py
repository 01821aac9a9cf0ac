"""Builders that let a test spell out only what it varies. Times are days after `START`."""

from datetime import UTC, datetime, timedelta

import numpy as np

from rotation_advisor import Advisor, Settings
from rotation_advisor.advisor import Engine
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.units import DAY, instant

START = datetime(2024, 1, 1, tzinfo=UTC)
MINUTE = 1 / 1440

POOL = {
    "periods": ["30d", "60d", "90d", "180d"],
    "current_period": "90d",
    "rotation_cost": 20,
    "breach_cost": 2000,
    "exposure_cost_per_day": 100,
    "detection_lag": "0d",
}


def at(day):
    return START + timedelta(milliseconds=round(day * DAY))


def ms(day):
    return instant(at(day))


def settings(sections=None, **pool):
    default = {key: value for key, value in (POOL | pool).items() if value is not None}
    sections = dict(sections or {})
    return Settings(pools={"default": default, **sections.pop("pools", {})}, **sections)


def advisor(sections=None, **pool):
    return Advisor(settings(sections, **pool))


def event(kind, day, subject="ana", observed=None, **fields):
    record = {"type": kind, "time": at(day).isoformat(), "subject": subject, **fields}
    return record if observed is None else record | {"observed_at": at(observed).isoformat()}


def rotations(*days, **fields):
    return [event("rotation", day, **fields) for day in days]


def observations(events):
    normalizer = Normalizer(Settings())
    return [outcome for record in events for outcome in normalizer.observations(record)]


def engine_with(events, day, config=None):
    config = config or settings()
    engine = Engine(config, read_attribute_file(config))
    engine.submit(observations(events), ms(day))
    engine.advance(ms(day))
    return engine


def table_of(events, day, config=None, pool="default"):
    return engine_with(events, day, config).fits()[pool].table


def days_at_risk(table, low=0, high=np.inf):
    """Total the time at risk between two ages, which must be edges."""
    within = (table.edges[:-1] >= low * DAY) & (table.edges[1:] <= high * DAY)
    return table.at_risk[:, within].sum() / DAY


def attack_ages(table):
    """List the ages of the table's compromises, given that each bin holds one age."""
    counts = table.compromises.sum(axis=0)
    return [
        total / count / DAY
        for total, count in zip(table.attack_ages, counts, strict=True)
        for _ in range(count)
    ]
