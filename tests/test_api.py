"""The Python API as a program that holds data frames and builds its own settings uses it."""

import pandas as pd
import pytest
from pydantic import ValidationError

from rotation_advisor import Advisor, AdvisorError, PoolSettings, Settings, Summary, load_settings
from tests.builders import POOL, advisor, at, event, rotations
from tests.cli.running import SAMPLE, run
from tests.fleets import fleet, steady


def test_summary_reads_what_replay_prints():
    printed = run("replay", *SAMPLE, "--json")

    assert Summary.model_validate_json(printed.out).model_dump(mode="json") == printed.json


def test_the_summary_gives_the_period_of_the_advice_just_issued():
    # Each call adds too few events for the learner to run, as the evidence turns.
    each = advisor(compromises_since="2024-01-01", explore_share=0)
    each.process(fleet(300, 90, 4, steady(0)), at(360))
    periods = set()

    for n in range(30):
        events = [event("compromise", 300 + n, f"u{n}"), event("rotation", 360, f"new{n}")]
        [advice] = [a for a in each.process(events, at(360)) if a.subject == f"new{n}"]
        periods.add(advice.period_days)

        assert each.summary().pools["default"].period_days == advice.period_days
    assert len(periods) > 1


@pytest.mark.parametrize("convert", [lambda frame: frame, pd.DataFrame.convert_dtypes])
def test_the_empty_cells_of_a_data_frame_are_absent_fields(convert):
    full = event("compromise", 5, "ben", 6, pool="p", credential="k", scope="s", id="1")
    events = [*rotations(0), event("compromise", 3), full | {"confidence": "confirmed"}]
    frame = pd.DataFrame(events)
    frame[["time", "observed_at"]] = frame[["time", "observed_at"]].apply(pd.to_datetime)
    rows = [dict(row) for _, row in convert(frame).iterrows()]

    assert advisor().process(rows, at(7)) == advisor().process(events, at(7))


def test_pools_built_in_code_inherit_as_those_of_a_file_do(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[pools.default]\nperiods = ["30d", "90d"]\nrotation_cost = 5\nbreach_cost = 9\n'
        '[pools.admins]\nbreach_cost = 50000\nmerge_window = "8d"\n'
    )
    default = PoolSettings(periods=["30d", "90d"], rotation_cost=5, breach_cost=9)
    admins = PoolSettings(breach_cost=50000, merge_window="8d")

    built = Settings(pools={"default": default, "admins": admins})

    assert built == load_settings(tmp_path / "a.toml", environ={})


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: Advisor().process([], at(0).replace(tzinfo=None)), ValueError),
        (lambda: Advisor().process([], "2026-01-01"), TypeError),
        (lambda: Advisor().process([], pd.NaT), TypeError),
        (lambda: Advisor().process(event("rotation", 0), at(0)), TypeError),
        (lambda: Advisor().process(None, at(0)), TypeError),
        (lambda: PoolSettings(rotation_cost=-1), ValidationError),
        (lambda: Settings(pools={"a": PoolSettings(breach_cost=1)}), ValidationError),
        (lambda: Settings.model_validate({"pool": POOL}), ValidationError),
    ],
)
def test_an_error_raised_on_purpose_is_ours_and_of_its_usual_type(call, kind):
    with pytest.raises(AdvisorError) as raised:
        call()

    assert isinstance(raised.value, kind)


@pytest.mark.parametrize(
    ("periods", "expected"), [(["30d", "60d", "180d"], 60), (["7d", "120d"], 120), (["1y"], 365)]
)
def test_with_no_current_period_advice_starts_on_the_list(periods, expected):
    [advice] = advisor(periods=periods, current_period=None).process(rotations(0), at(1))

    assert advice.period_days == expected
