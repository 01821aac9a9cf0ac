"""What every registered learner must do, those of other installed packages included."""

import copy
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rotation_advisor import Advisor, load_settings
from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor import Engine
from rotation_advisor.advisor.decide import learn
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.cli import main
from rotation_advisor.formats import Normalizer
from rotation_advisor.learning import Costs, Problem
from rotation_advisor.learning.registry import find_learner, learner_names
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.metrics import Monitor, serve
from rotation_advisor.settings.service import MetricsSettings
from rotation_advisor.simulation.paper.experiment import Experiment
from rotation_advisor.units import instant
from tests.learning.paper.exact import PERIODS, decide, evidence, problem
from tests.metrics.client import get

pytestmark = pytest.mark.parametrize("name", learner_names())

PLENTY = dict.fromkeys(PERIODS, 2_000_000)
EVIDENCE = {
    "none": evidence({}),
    "one round": evidence({4: 1}, attacks={0.5: 1}),
    "short rounds only": evidence({1: 5000}),
    "no attacks": evidence(PLENTY, attacks={}),
    "attacks at once": evidence(PLENTY, attacks={1e-9: 1}),
    "some": evidence(dict.fromkeys(PERIODS, 3000)),
    "plenty": evidence(PLENTY),
}
COSTS = {
    "binary": Costs(0.1, breach=1),
    "money": Costs(20, breach=2000, exposure_per_day=100),
    "instant response": Costs(20, breach=2000, response_time=0),
    "free attacks": Costs(20),
    "free rotations": Costs(0, breach=1),
    "all free": Costs(0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("costs", COSTS)
def test_every_decision_is_well_formed(name, costs):
    for seen in EVIDENCE.values():
        decision = decide(find_learner(name)(problem(COSTS[costs])), seen)

        assert {decision.period, *decision.arm_set, *decision.trials, *decision.keep} <= {*PERIODS}
        assert decision.arm_set
        assert list(decision.arm_set) == sorted(set(decision.arm_set))
        assert decision.period not in decision.trials
        assert all(share > 0 for share in decision.trials.values())
        assert sum(decision.trials.values()) <= 1 + 1e-9
        assert decision.stands_for is None or decision.stands_for >= 1
        assert json.loads(json.dumps(decision.state, allow_nan=False)) == decision.state


@pytest.mark.parametrize("seen", EVIDENCE)
def test_a_restart_on_unchanged_evidence_changes_nothing(name, seen):
    first = decide(find_learner(name)(problem()), EVIDENCE[seen])
    stored = json.loads(json.dumps(first.state))

    assert decide(find_learner(name)(problem()), EVIDENCE[seen], stored) == first


def test_a_learner_keeps_nothing_and_changes_no_input(name):
    used = find_learner(name)(problem())
    state = decide(used, EVIDENCE["some"]).state
    seen, given = copy.deepcopy(EVIDENCE["plenty"]), copy.deepcopy(state)

    decide(used, seen, given)

    assert given == state
    with np.printoptions(precision=17):
        assert repr(seen) == repr(EVIDENCE["plenty"])
    assert decide(used, EVIDENCE["none"]) == decide(find_learner(name)(problem()), EVIDENCE["none"])


def test_a_single_period_is_simply_played(name):
    learner = find_learner(name)(Problem((8.0,), 8.0, COSTS["money"]))

    decision = decide(learner, evidence({8: 50}, periods=(8,)))

    assert (decision.period, decision.arm_set, decision.trials) == (8, (8,), {})


def test_the_arms_of_a_range_ascend_within_it(name):
    arms = find_learner(name).arms(7, 365, 100_000)

    assert list(arms) == sorted(set(arms))
    assert 7 <= arms[0] < arms[-1] <= 365


@pytest.mark.parametrize(("response_time", "best"), [(math.inf, 8), (0, 2)])
def test_the_response_time_is_priced(name, response_time, best):
    # A day costs 0.25 at a period of 2. At 8 it costs 0.19, or 0.50 if an attack ends the round.
    costs = Costs(0.5, breach=1, response_time=response_time)
    seen = evidence(PLENTY, attacks={3.1: 1})
    learner = find_learner(name)(Problem(PERIODS, 4.0, costs, planned_rounds=10**7))

    assert decide(learner, seen).period == best


@pytest.mark.parametrize(
    ("costs", "nodes"),
    [
        pytest.param(Costs(0.1, breach=1), 1, id="binary"),
        pytest.param(Costs(0.1, exposure_per_day=1 / 4), 1, id="linear"),
        pytest.param(Costs(3, loss=lambda stay: 20 * math.sqrt(stay)), 1, id="any-f"),
        pytest.param(Costs(0.1, breach=1), 200, id="pooled"),
    ],
)
def test_it_learns_the_best_period(name, costs, nodes):
    experiment = Experiment(
        costs, 100_000, 1, (1.0, 2.0, 4.0), attack_times="uniform:low=2,high=2.5", nodes=nodes
    )

    result = experiment.run(find_learner(name))

    assert result.trials[0].last.period == 2
    assert result.regret < result.longest_period_regret / 5


START = datetime(2025, 1, 1, tzinfo=UTC)
SETTINGS = """
[pools.default]
learner = "{name}"
periods = ["10d", "20d"]
current_period = "20d"
rotation_cost = 100
breach_cost = 2000
detection_lag = "0s"
planned_rounds = 5000
"""


def event(kind, subject, day):
    return {"type": kind, "subject": subject, "time": (START + timedelta(days=day)).isoformat()}


def history():
    """Return a log in which every round that lasts 12 days is compromised."""
    events = []
    for user in range(300):
        for day in (0, 30, 60):
            events += [event("rotation", f"u{user}", day + since) for since in (0, 10)]
            events.append(event("compromise", f"u{user}", day + 22))
        events.append(event("rotation", f"u{user}", 90))
    return events


@pytest.fixture
def config(name, tmp_path):
    path = tmp_path / "advisor.toml"
    path.write_text(SETTINGS.format(name=name))
    return path


@pytest.mark.slow
def test_a_fleet_that_obeys_the_advisor_ends_on_the_best_period(name, config):
    advisor = Advisor(load_settings(config))
    began = dict.fromkeys((f"u{user}" for user in range(300)), 0)
    due, events = {}, [event("rotation", subject, 0) for subject in began]

    for day in range(0, 120, 2):
        for subject in began:
            if day - began[subject] == 12:
                events.append(event("compromise", subject, day))
            if subject in due and due[subject] <= START + timedelta(days=day):
                events.append(event("rotation", subject, day))
                began[subject] = day
        for advice in advisor.process(events, START + timedelta(days=day)):
            due[advice.subject] = advice.rotate_at
        events = []

    pool = advisor.summary().pools["default"]
    assert (pool.period_days, pool.arm_set_days) == (10, [10])


def test_replay_decides_from_a_whole_log_at_once(name, config, tmp_path, monkeypatch, capsys):
    log = tmp_path / "events.jsonl"
    log.write_text("".join(json.dumps(line) + "\n" for line in history()))
    monkeypatch.setattr("sys.argv", ["", "replay", str(log), "--config", str(config), "--json"])

    with pytest.raises(SystemExit, match="0"):
        main()

    pool = json.loads(capsys.readouterr().out)["pools"]["default"]
    assert (pool["learner"], pool["period_days"], pool["arm_set_days"]) == (name, 10, [10])


def test_state_survives_the_stored_policy_and_shows_in_the_metrics(name, config):
    settings, now = load_settings(config), instant(START + timedelta(days=90))
    engine, normalizer, monitor = Engine(settings), Normalizer(settings), Monitor()
    for line in history():
        engine.submit(list(normalizer.observations(line)), now)
    engine.step(now)
    policy = engine.shard.policies["default"]

    stored = Policy.model_validate_json(policy.model_dump_json())
    pool = Engine(settings).pools["default"]
    resumed = learn(engine.fits()["default"], stored, now)
    with_state_alone = learn(PoolFit(pool, LifeTable.empty(pool.spec, now)), stored, now)
    monitor.set_pools(engine.summary().pools, now)
    with serve(monitor, MetricsSettings(port=0)) as port:
        families = list(text_string_to_metric_families(get(port, "/metrics")[1]))

    assert stored == policy == resumed
    for key in ("stage", "active", "period"):
        assert with_state_alone.state.get(key) == policy.state.get(key)
    shown = {
        sample.labels["key"]
        for family in families
        if family.name.startswith("rotation_advisor_learner_state")
        for sample in family.samples
    }
    assert shown == {key for key, v in policy.state.items() if isinstance(v, int | float | list)}
