import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.real_logs import HALF_SEEN
from rotation_advisor import Advisor, load_settings
from rotation_advisor.events.observation import COMPROMISE, ROTATION
from rotation_advisor.simulation.fleet import Scenario, Surge, World, run_fleet, yearly_rate
from rotation_advisor.units import DAY, YEAR, to_datetime
from tests.builders import settings
from tools import make_samples

SAMPLES = Path(__file__).parents[3] / "sample_events"


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "rotation_advisor", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
    )


def test_a_world_has_the_rates_it_was_given():
    surge = Surge(200 * DAY, 100 * DAY, 3)
    scenario = Scenario(4000, yearly_rate(0.5), 400 * DAY, 0, surges=(surge,))

    events = World(scenario, 10 * DAY).events_until(scenario.start + scenario.duration)

    days = [(e.time - scenario.start) / DAY for e in events if e.kind == COMPROMISE]
    per_100_days = [sum(low < day <= low + 100 for day in days) for low in (0, 100, 200, 300)]
    expected = [4000 * 10 * -math.expm1(-0.5 * level * 10 / 365) for level in (1, 1, 3, 1)]
    assert per_100_days == pytest.approx(expected, rel=0.12)
    assert sum(e.kind == ROTATION for e in events) == pytest.approx(4000 * 40, rel=0.001)


@pytest.mark.long
def test_the_saving_is_the_closed_form_for_those_who_obey():
    """Rotations at 20 are the only cost, so 180 days saves 20 / 90 - 20 / 180 a day."""
    scenario = Scenario(600, yearly_rate(1e-9), 3 * YEAR, ignoring=0.5, habit_spread=0.6)
    whole_log = settings(compromises_since=to_datetime(scenario.start), **HALF_SEEN)

    result = run_fleet(whole_log, scenario, step=10 * DAY)

    assert result.saving_per_year_at_end == pytest.approx(300 * 365 * 20 / 180, rel=0.01)
    assert 90 < result.learned_after_days < 3 * 365
    assert 0 < result.saving < 3 * result.saving_per_year_at_end


def test_the_command_is_seeded_and_its_log_replays_to_the_same_counts(tmp_path):
    options = ["--credentials", 200, "--rate", 0.5, "--duration", "300d", "--step", "10d"]
    log = tmp_path / "log.jsonl"

    text = command("simulate", "fleet", *options, "--campaign", "100d,5d,15", "--events", log)
    first = log.read_bytes()
    result = command(
        "simulate", "fleet", *options, "--campaign", "100d,5d,15", "--events", log, "--json"
    )

    simulated = json.loads(result.stdout)["summary"]
    replayed = json.loads(command("replay", log, "--json").stdout)["pools"]["default"]
    assert "Saving against 90 days" in text.stdout
    assert log.read_bytes() == first
    for count in ("credentials", "rounds", "compromised_rounds"):
        assert replayed[count] == simulated[count] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--surge", "2y,10"], "AFTER,LENGTH,FACTOR"),
        (["--duration", "soon"], "--duration"),
        (["--config", SAMPLES / "advisor.toml"], "choose one of staff, ci-tokens"),
    ],
)
def test_bad_options_exit_with_2_and_name_the_cause(options, message):
    result = command("simulate", "fleet", *options)

    assert (result.returncode, message in result.stderr) == (2, True)


def test_the_sample_log_is_the_generators_and_has_the_answers_it_promises():
    lines = (SAMPLES / "events.jsonl").read_bytes()
    advisor = Advisor(load_settings(SAMPLES / "advisor.toml"))

    end = to_datetime(make_samples.START + make_samples.DURATION)
    advisor.process(map(json.loads, lines.splitlines()), end)

    assert lines == make_samples.sample_log()
    assert (make_samples.FOLDER / "groups/events.jsonl").read_bytes() == make_samples.groups_log()
    assert {name: pool.verdict for name, pool in advisor.summary().pools.items()} == {
        "ci-tokens": "shorten",
        "signing-keys": "too_little_evidence",
        "staff": "lengthen",
    }
