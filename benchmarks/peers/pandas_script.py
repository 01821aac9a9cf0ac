"""Join rotations to compromises with pandas, and print lifelines' risk at 90 days."""

import sys

import pandas as pd
from lifelines import KaplanMeierFitter

events = pd.read_json(sys.argv[1], lines=True, convert_dates=False)
events["time"] = pd.to_datetime(events["time"], utc=True, format="ISO8601")
events["subject"] = pd.factorize(events["subject"].str.strip().str.lower())[0]
events = events.sort_values("time")
horizon = events["time"].max() - pd.Timedelta(days=14)

rounds = events.loc[events["type"] == "rotation", ["subject", "time"]]
rounds = rounds[~(rounds.groupby("subject")["time"].diff() <= pd.Timedelta(minutes=5))]
rounds = rounds.rename(columns={"time": "start"}).reset_index(drop=True)
rounds["end"] = rounds.groupby("subject")["start"].shift(-1)

hits = pd.merge_asof(
    events.loc[events["type"] == "compromise", ["subject", "time"]],
    rounds.reset_index(names="round"),
    left_on="time",
    right_on="start",
    by="subject",
    allow_exact_matches=False,
)
rounds["attack"] = hits.groupby("round")["time"].min()
rounds = rounds[rounds["start"] < horizon]
leave = rounds["attack"].fillna(rounds["end"]).fillna(horizon).clip(upper=horizon)
ages = (leave - rounds["start"]) / pd.Timedelta(days=1)
print(1 - KaplanMeierFitter().fit(ages, rounds["attack"] <= horizon).predict(90))
