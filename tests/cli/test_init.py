import os
import pty
import re
import subprocess
import sys
import tomllib
from datetime import timedelta

import pytest
from scipy import stats

from rotation_advisor import Settings, load_settings
from rotation_advisor.settings.presets import PRESETS
from tests.cli.running import run


@pytest.fixture
def interview(tmp_path):
    """Types answers at a terminal, and returns what was shown and the pool that was written."""

    def answer(*lines):
        typed, terminal = pty.openpty()
        os.write(typed, "".join(f"{line}\n" for line in lines).encode())
        command = [sys.executable, "-m", "rotation_advisor", "init", tmp_path / "a.toml"]
        done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=60)
        os.close(typed), os.close(terminal)
        assert done.returncode == 0, done.stderr
        return done.stderr, load_settings(tmp_path / "a.toml", environ={}).pool("default")

    return answer


def days(*counts):
    return tuple(timedelta(days=count) for count in counts)


def test_answers_in_everyday_words_become_ranges(interview):
    shown, pool = interview(
        "2", "6 months", "$30", "1,000 to 20k", "0", "2 to 6 weeks", "no", "7 of 20"
    )

    assert pool.current_period == timedelta(days=180)
    assert (pool.rotation_cost, pool.breach_cost) == ((10, 90), (1000, 20_000))
    assert pool.exposure_cost_per_day == (0, 0)
    assert (pool.attacker_stay, pool.risk_by_age) == (days(14, 42), "steady")
    wilson = stats.binomtest(7, 20).proportion_ci(0.9, "wilson")
    assert pool.detected_share == pytest.approx(wilson, abs=0.005)
    assert not pool.example_costs
    assert "Allow trials?" not in shown


def test_accepting_every_default_states_no_guess_as_the_users_own(interview):
    shown, pool = interview(*[""] * 8, "", "y")

    assert (pool.example_costs, pool.explore_share) == (True, 0.1)
    assert (pool.attacker_stay, pool.detected_share, pool.risk_by_age) == (None, None, "learned")
    assert "guesses" in shown


def test_an_answer_that_cannot_be_read_is_explained_and_asked_for_again(interview):
    shown, pool = interview(
        *("7", "CI tokens"),
        *("20 years", "Never"),
        *("a lot", "0 to 5", "5"),
        *("", ""),
        *("0", "never"),
        *("maybe", "yes"),
        *("21 of 20", "20 of 20"),
        "n",
    )

    for hint in ("from 1 to 3", "ten years", "such as 2000", "above zero", "an hour", "yes or no."):
        assert hint in shown
    assert (pool.current_period, pool.periods[-1], pool.attacker_stay) == ("never",) * 3
    assert pool.detected_share == (0.88, 1)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_gives_a_short_file_whose_costs_count_as_examples(preset, tmp_path):
    path = tmp_path / "a.toml"

    assert run("init", path, "--preset", preset).code == 0

    text = path.read_text()
    assert len(text.splitlines()) < 35
    assert not re.search("kafka|learner", text)
    numbers = ("--credentials", 900, "--compromises", 20, "--years", 1)
    pool = run("estimate", *numbers, "-c", path, "--json").json["pools"]["default"]
    assert pool["example_costs"]
    assert (
        pool["assumptions"]["rotation_cost"]["low"] < pool["assumptions"]["rotation_cost"]["high"]
    )


def test_kafka_and_the_learners_come_on_request_and_every_line_that_is_switched_off_is_valid():
    text = run("init", "-", "--kafka", "--learners").out

    settings = Settings.model_validate(tomllib.loads(re.sub(r"(?m)^#(?=\S)", "", text)))

    assert text.endswith("\n")
    assert (settings.kafka.instance_id, settings.pool("default").learner) == (
        "worker-1",
        "improved-ucb",
    )
    assert settings.pool("default").attacker_stay == days(5, 1000)


@pytest.mark.parametrize(("flags", "share"), [(["--trials"], 0.1), (["--no-trials"], 0), ([], 0)])
def test_trials_are_on_only_if_the_user_chooses_them(flags, share):
    result = run("init", "-", *flags)

    assert tomllib.loads(result.out)["pools"]["default"]["explore_share"] == share
    assert ("until you choose" in result.err) == (not flags)


def test_a_script_that_chooses_trials_is_asked_nothing_at_a_terminal():
    typed, terminal = pty.openpty()
    command = [sys.executable, "-m", "rotation_advisor", "init", "-", "--no-trials"]

    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=60)

    os.close(typed), os.close(terminal)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_unknown_preset_is_refused_with_the_choices():
    code, _, err = run("init", "-", "--preset", "keys")

    assert (code, "cloud-keys" in err) == (2, True)


def test_an_existing_file_is_left_alone(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")

    code, _, err = run("init", tmp_path / "mine.toml")

    assert (code, (tmp_path / "mine.toml").read_text()) == (2, "mine")
    assert "exists already" in err
