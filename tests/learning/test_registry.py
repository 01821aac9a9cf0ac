import pytest

from rotation_advisor import Advisor, Settings
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.learning.registry import BUILT_IN, find_learner, learner_names
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.simulation.paper.experiment import Experiment, paper_costs

PLUGIN = """
from rotation_advisor.learning import Decision

class Shortest:
    by_period = False
    offset = 0

    def __init__(self, problem):
        self.period = problem.periods[0] + self.offset

    @staticmethod
    def arms(shortest, longest, planned_rounds):
        return shortest, longest

    def decide(self, evidence, state, rng):
        return Decision(self.period, (self.period,))

class Astray(Shortest):
    offset = 0.1

class Unfinished:
    by_period = False
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    (tmp_path / "my_learners.py").write_text(PLUGIN)

    def install(line, package="mine"):
        folder = tmp_path / package / f"{package}-1.dist-info"
        folder.mkdir(parents=True)
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[rotation_advisor.learners]\n{line}\n")
        monkeypatch.syspath_prepend(folder.parent)

    monkeypatch.syspath_prepend(tmp_path)
    return install


def test_an_installed_learner_advises_and_can_be_simulated(install):
    install("shortest = my_learners:Shortest")
    pool = {"periods": ["7d", "90d"], "learner": "shortest"}
    experiment = Experiment(paper_costs("binary", 10), 1000, 1, attack_times="never")

    summary = Advisor(Settings(pools={"default": pool})).summary()
    result = experiment.run(find_learner("shortest"))

    assert learner_names() == [*BUILT_IN, "shortest"]
    assert summary.pools["default"].period_days == 7
    assert result.regret == pytest.approx(1000 * (0.1 - 0.1 / 10))


def test_a_package_cannot_replace_a_built_in_learner(install):
    install("thompson = my_learners:Shortest")

    assert find_learner("thompson") is Thompson
    assert learner_names() == list(BUILT_IN)


def test_an_unknown_name_lists_the_choices(install):
    install("shortest = my_learners:Shortest")

    with pytest.raises(SettingsError, match=r"unknown learner 'ucb'.*improved-ucb.*shortest"):
        find_learner("ucb")


@pytest.mark.parametrize(
    ("target", "complaint"),
    [("absent:Learner", "cannot be loaded.*absent"), ("my_learners:Unfinished", "lacks arms")],
)
def test_a_broken_learner_is_refused_with_the_cause(install, target, complaint):
    install(f"mine = {target}")

    with pytest.raises(SettingsError, match=complaint):
        find_learner("mine")


def test_two_learners_of_one_name_are_refused(install):
    install("mine = my_learners:Shortest")
    install("mine = my_learners:Astray", package="theirs")

    with pytest.raises(SettingsError, match="several learners"):
        find_learner("mine")


def test_the_simulator_refuses_a_period_that_is_no_arm(install):
    install("mine = my_learners:Astray")

    with pytest.raises(AdvisorError, match=r"1\.1, which is not an arm"):
        Experiment(paper_costs("binary", 10), 10, 1).run(find_learner("mine"))
