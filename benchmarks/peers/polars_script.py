"""Join rotations to compromises with polars, and print the Kaplan-Meier risk at 90 days."""

import sys
from datetime import timedelta

import polars as pl

events = (
    pl.read_ndjson(sys.argv[1], schema=dict.fromkeys(("type", "time", "subject"), pl.String))
    .with_columns(
        pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%SZ"),
        pl.col("subject").str.strip_chars().str.to_lowercase().cast(pl.Categorical),
    )
    .sort("time")
)
horizon = events["time"].max() - timedelta(days=14)

rounds = (
    events.filter(type="rotation")
    .filter((pl.col("time").diff().over("subject") > timedelta(minutes=5)).fill_null(True))
    .select("subject", start="time", end=pl.col("time").shift(-1).over("subject"))
    .with_row_index("round")
)
attacks = (
    events.filter(type="compromise")
    .join_asof(
        rounds,
        left_on="time",
        right_on="start",
        by="subject",
        allow_exact_matches=False,
        check_sortedness=False,
    )
    .group_by("round")
    .agg(attack=pl.col("time").min())
)
survival = (
    rounds.join(attacks, on="round", how="left")
    .filter(pl.col("start") < horizon)
    .select(
        age=pl.min_horizontal("attack", "end", pl.lit(horizon)) - pl.col("start"),
        hit=(pl.col("attack") <= horizon).fill_null(False),
    )
    .sort("age", "hit", descending=[False, True])
    .with_columns(at_risk=pl.len() - pl.int_range(pl.len()))
    .filter(pl.col("age") <= timedelta(days=90))
    .select((1 - pl.col("hit") / pl.col("at_risk")).product())
)
print(1 - survival.item())
