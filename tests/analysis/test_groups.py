"""Families, relative risks and suggested splits, in synthetic worlds whose truth is known."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter

from benchmarks import groups
from benchmarks.real_logs import BREACH_ONLY, whole_log
from rotation_advisor import Settings
from rotation_advisor.analysis.split_rule import rule_for
from rotation_advisor.events.observation import COMPROMISE, INVENTORY
from rotation_advisor.pools import Pools
from rotation_advisor.report.findings import findings
from rotation_advisor.simulation.fleet import Group, Scenario, as_record, yearly_rate
from rotation_advisor.simulation.fleet.retention import retained
from rotation_advisor.units import DAY, YEAR, to_datetime
from tests.builders import POOL, advisor, at, event, settings
from tests.cli.running import SAMPLES, run
from tests.fleets import fleet, steady


def steady_pool(name, size, rate, seed=0):
    return Scenario(size, yearly_rate(rate), YEAR, ignoring=1, pool=name, seed=seed)


class TestFamilies:
    @pytest.mark.parametrize(
        "seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 6))]
    )
    def test_small_pools_find_a_shared_cliff_and_a_large_steady_one_is_not_dragged(self, seed):
        found = groups.shared_cliff(seed)

        assert found["stop by the cliff, in a family"] >= 27
        assert found["stop by the cliff, alone"] <= 10
        assert found["the large pool keeps its answer"]

    def test_a_small_pool_borrows_the_level_and_a_large_one_keeps_its_own(self):
        worlds = [steady_pool(f"like{n}", 500, 0.1, n) for n in range(4)]
        worlds += [steady_pool("tiny", 3, 0.1, 5), steady_pool("hot", 500, 1.0, 6)]

        pools = groups.replayed(worlds, family="all", response_time="never")

        tiny, hot = pools["tiny"], pools["hot"]
        assert tiny.compromises_per_year.low < 0.3 < tiny.compromises_per_year.high
        assert groups.replayed(worlds[:-1], family="all")["tiny"].family.borrowed_level > 0.5
        assert (tiny.family.borrowed_shape > 0.5, tiny.held, tiny.warnings) == (True, False, [])
        assert "is borrowed from" in findings(tiny).statements["Borrowed"]
        assert hot.family.borrowed_level < 0.1
        assert hot.compromises_per_year.estimate == pytest.approx(hot.evidence.compromises, rel=0.1)

    def test_pools_with_other_periods_share_their_ages_too(self):
        sections = {"pools": {"few": {"periods": ["20d", "50d", "100d"], "current_period": "100d"}}}
        each = advisor(sections, family="all", **BREACH_ONLY)
        cliff = lambda rng, _: rng.uniform(55, 400)  # noqa: E731
        few = [event("rotation", 100 * n, f"few{u}", pool="few") for n in range(3) for u in (1, 2)]

        each.process([*fleet(300, 90, 3, cliff), *few], at(270))

        assert each.summary().pools["few"].period_days == 50

    def test_a_pool_with_a_dead_feed_lends_no_safety_and_is_still_held(self):
        silent = [
            each | {"subject": f"s{each['subject']}"}
            for each in fleet(300, 90, 4, steady(0), pool="silent")
        ]
        each = advisor(family="all")

        each.process([*fleet(300, 90, 4, steady(0.0005)), *silent], at(360))

        pools = each.summary().pools
        assert pools["silent"].held
        assert pools["default"].family.borrowed_level < 0.1

    def test_the_papers_learners_stay_on_their_own_pool(self):
        worlds = [steady_pool("a", 20, 0.5), steady_pool("b", 300, 0.5, 1)]

        alone, together = (
            groups.replayed(worlds, family=f, learner="tucb")["a"] for f in (None, "all")
        )

        assert together.family.like == []
        assert together.model_copy(update={"family": None}) == alone


def rounds_for_cox(world, log):
    """Cut the log into rounds, apart from the product's join."""
    horizon, rows, present = world.start + world.duration - 14 * DAY, [], {}
    for each in sorted(log, key=lambda each: each.time):
        last = present.pop(each.subject, None)
        if last and each.time <= horizon:
            rows.append((*last, each.time, each.kind == COMPROMISE))
        elif last:
            present[each.subject] = last
        if each.kind != COMPROMISE and each.time <= horizon:
            present[each.subject] = (each.time, each.observed or each.time, dict(each.attributes))
    rows += [(*last, horizon, False) for last in present.values()]
    return pd.DataFrame(
        {"entry": (entry - start) / DAY, "leave": (leave - start) / DAY, "hit": hit}
        | {"mfa": described["mfa"] == "false", "admin": described["admin"] == "true"}
        for start, entry, described, leave, hit in rows
        if leave > entry
    )


class TestRiskFactors:
    GROUPS = (Group(0.2, 11, "mfa", "false"), Group(0.1, 3, "admin"))

    def test_relative_risks_agree_with_lifelines(self):
        world = Scenario(2500, yearly_rate(0.06), YEAR, ignoring=1, groups=self.GROUPS)
        rounds = rounds_for_cox(world, whole_log(world))

        found = {f.attribute: f for f in groups.replayed([world], True)["default"].risk_factors}

        for name in ("mfa", "admin"):
            cox = CoxPHFitter(alpha=0.1).fit(
                rounds, "leave", "hit", entry_col="entry", formula=name
            )
            ours = found[name].relative_risk
            assert ours.estimate == pytest.approx(cox.hazard_ratios_.iloc[0], rel=0.01)
            bounds = np.exp(cox.confidence_intervals_.iloc[0]).tolist()
            assert [ours.low, ours.high] == pytest.approx(bounds, rel=0.1)
        assert [f.attribute for f in found.values() if f.split_suggested] == ["mfa"]

    def test_a_year_of_tickets_and_one_export_give_them_too_and_say_that_they_are_undated(self):
        world = Scenario(2000, yearly_rate(0.03), YEAR, ignoring=1, groups=self.GROUPS)
        end, each = world.start + world.duration, advisor()
        each._engine.submit(list(retained(whole_log(world), end, rotations=-1, export=True)), end)
        each._engine.advance(end)

        first = each.summary().pools["default"].risk_factors[0]

        assert (first.attribute, first.undated) == ("mfa", True)
        assert first.relative_risk.low < 11 < first.relative_risk.high

    @pytest.mark.parametrize("seeds", [5, pytest.param(60, marks=pytest.mark.long)])
    @pytest.mark.parametrize("clustered", [False, True])
    def test_attributes_that_mean_nothing_seldom_suggest_a_split(self, seeds, clustered):
        runs = [groups.meaningless(seed, clustered) for seed in range(seeds)]

        assert sum(each["a split is suggested"] for each in runs) <= seeds / 10

    def test_the_saving_is_near_the_closed_form(self):
        world = replace(steady_pool("default", 3000, 0.02), groups=(groups.NO_MFA,))
        periods = np.array([7, 14, 21, 30, 45, 60, 75, 90, 120, 150, 180])

        def yearly(rate, size):
            hit = -np.expm1(-rate / 365 * periods)
            return size * 365 * (20 + 2000 * hit + 100 * (periods - hit * 365 / rate)) / periods

        costs = np.array([yearly(0.3, 600), yearly(0.02, 2400)])
        factor = groups.replayed([world], True, response_time="never")["default"].risk_factors[0]

        truth = costs.sum(axis=0).min() - costs.min(axis=1).sum()
        assert factor.saving_per_year == pytest.approx(truth, rel=0.25)

    def test_the_rule_of_the_sample_can_be_pasted(self, tmp_path):
        log, config = SAMPLES / "groups/events.jsonl", SAMPLES / "groups/advisor.toml"
        before = run("replay", log, "-c", config, "--report", tmp_path / "r.html")
        rule = before.out[before.out.index("[[pool_rules]]") :].partition("\n\n")[0]
        (tmp_path / "a.toml").write_text(f"{config.read_text()}\n{rule}\n")

        after = run("replay", log, "-c", tmp_path / "a.toml", "--json").json["pools"]

        assert "Without MFA, " in before.out
        assert "pool = &#34;mfa-false&#34;" in (tmp_path / "r.html").read_text("utf-8")
        assert after["mfa-false"]["credentials"] == 160
        assert after["mfa-false"]["period_days"] < after["default"]["period_days"]

    def test_a_rule_keeps_the_pools_settings_and_users_text_stays_text(self):
        value = 'a*"\\ [é]'
        own = {"periods": ["7d", "14d"], "breach_cost": 9.5}
        old = {"pool": "keys", "subject": "svc-*"}
        config = settings({"pools": {"keys": own}, "pool_rules": [old]})

        pasted = tomllib.loads(rule_for("the unit", value, "keys", Pools(config)))

        tables = {"default": POOL, "keys": own, **pasted["pools"]}
        pools = Pools(Settings(pools=tables, pool_rules=[*pasted["pool_rules"], old]))
        new = pools.spec_of(("svc-1", "k", ""), "", "", {"the unit": value}).name
        assert pools[new].settings == pools["keys"].settings
        assert new != "keys"
        assert pools.spec_of(("svc-1", "k", ""), "", "", {"the unit": 'ab"\\ é'}).name == "keys"
        assert pools.spec_of(("ana", "k", ""), "", "", {"the unit": value}).name == "default"


@pytest.mark.long
def test_split_by_mfa_each_pool_is_within_6_percent_of_its_best():
    found = groups.closed_loop(0, groups.NO_MFA, {"mfa": "false"})

    assert max(found[f"pool {name} over its own best"] for name in ("default", "risky")) <= 0.06
    assert found["split"] < found["unsplit"] / 2


def test_simulate_fleet_prices_each_pool_of_a_split_fleet(tmp_path):
    (config := tmp_path / "a.toml").write_text(
        '[[pool_rules]]\npool = "risky"\nattributes = { mfa = "false" }\n'
    )
    command = ("simulate", "fleet", "-c", config, "--credentials", 100, "--duration", "20d")

    text = run(*command, "--step", "10d", "--group", "mfa=false,0.2,15").out

    assert "risky: 20 credentials on 90 days" in text
    risky, others = (
        re.search(rf"{n}: .*; (\d+) days is best", text)[1] for n in ("risky", "default")
    )
    # The best period goes with one over the root of the rate.
    assert int(others) / int(risky) == pytest.approx(15**0.5, rel=0.3)
    assert run(*command, "--group", "mfa,0.2,15").code == 2


def test_a_group_is_counted_by_todays_attributes_though_its_rounds_began_without_them():
    world = Scenario(
        600, yearly_rate(0.1), YEAR, ignoring=1, groups=(Group(0.25, 6, "admin"),), seed=3
    )
    end = world.start + YEAR
    kept = retained(whole_log(world), end, 120 * DAY, YEAR, export=True)
    # Only the export says who is an administrator.
    log = [e if e.kind == INVENTORY else e._replace(attributes=()) for e in kept]
    each = advisor()

    each.process(map(as_record, log), to_datetime(end))

    factor = each.summary().pools["default"].risk_factors[0]
    assert (factor.attribute, factor.value, factor.credentials) == ("admin", "true", 150)
