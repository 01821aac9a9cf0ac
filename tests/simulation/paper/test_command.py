import json
import shlex

import pytest

from rotation_advisor.cli import main


@pytest.fixture
def simulate(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def simulate(options):
        line = f"rotation-advisor simulate paper --rounds 100 --trials 2 {options}"
        monkeypatch.setattr("sys.argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return simulate


@pytest.mark.parametrize(
    "names",
    ["--learner tucb thompson", "--learner tucb --learner thompson", "--learner tucb,thompson"],
)
def test_json_holds_the_regret_of_each_learner(simulate, names):
    code, out, err = simulate(f"--loss linear {names} --json")

    learners = json.loads(out)["learners"]
    assert (code, err, list(learners)) == (0, "", ["tucb", "thompson"])
    assert learners["tucb"]["curve"][-1] == {"rounds": 100, "regret": learners["tucb"]["regret"]}
    assert learners["tucb"]["regret"] > learners["thompson"]["regret"] > 0


@pytest.mark.parametrize(
    ("options", "gap"),
    [
        ("", 1.1 - 10 * 0.1 / 2.5),
        ("--loss linear", 0.1 + 0.725 - 10 * 0.1 / 2.5),
        ("--rotation-cost 0.05", 1.05 - 10 * 0.05 / 2.5),
        ("--arms 10", 1.1 - 10 * 0.1 / 2),
        ("--periods 1w,48h", 1.1 - 7 * 0.1 / 2),
        ("--periods 1..10", 1.1 - 10 * 0.1 / 2.75),
        ("--attack-cost 5", 1.1 - 10 * 0.1 / 5),
        ("--attack-cost uniform:low=4,high=16", 0.6 - 10 * 0.1 / 4),
        ("--nodes 30", 1.1 - 10 * 0.1 / 2.5),
    ],
)
def test_each_option_shapes_the_world(simulate, tmp_path, options, gap):
    (tmp_path / "times").write_text("2.75\n")

    _, out, _ = simulate(f"--learner improved-ucb --attack-times file:times --json {options}")

    assert json.loads(out)["learners"]["improved-ucb"]["regret"] == pytest.approx(100 * gap, 1e-3)


def test_the_table_and_plot_show_the_papers_learners_by_default(simulate, tmp_path):
    (tmp_path / "[b]$^$").write_text("2\n7\n")

    code, out, _ = simulate("--plot regret.svg --attack-times 'file:[b]$^$'")

    picture = (tmp_path / "regret.svg").read_text()
    assert code == 0
    for text in ("tucb-side", "improved-ucb-aggressive", "thompson", "file:[b]$^$"):
        assert text in out
        assert text in picture


def test_one_round_of_one_trial_with_no_regret_still_plots(simulate, tmp_path):
    code, out, _ = simulate("--rounds 1 --trials 1 --periods 5 --plot regret.png --json")

    assert (code, json.loads(out)["learners"]["tucb"]["standard_error"]) == (0, None)
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")


def test_results_are_printed_even_if_the_plot_cannot_be_written(simulate, tmp_path):
    (tmp_path / "taken.png").mkdir()

    code, out, err = simulate("--learner improved-ucb --plot taken.png")

    assert code == 1
    assert "improved-ucb" in out
    assert "cannot write the plot" in err


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--learner ucb", "unknown learner 'ucb'"),
        ("--loss square", "'square' is not one of"),
        ("--rounds 0", "--rounds"),
        ("--periods 0,1", "between 1s and 100y"),
        ("--periods 1,x", "'x' is not a number"),
        ("--periods 5..2", "SHORTEST..LONGEST"),
        ("--periods 1,2 --arms 3", "not a list"),
        ("--rotation-cost nan", "--rotation-cost"),
        ("--attack-times weibull", "write it as"),
        ("--attack-cost fixed", "a period or a distribution"),
        ("--attack-cost -1", "negative"),
        ("--plot regret.txt", "must end in"),
        ("--plot absent/regret.png", "no folder absent"),
    ],
)
def test_bad_usage_exits_with_2_and_names_the_cause(simulate, options, complaint):
    code, out, err = simulate(options)

    assert (code, out) == (2, "")
    assert complaint in err
