import numpy as np
import pytest
from scipy import stats

from rotation_advisor.errors import SettingsError
from rotation_advisor.simulation.attack_times import Uniform, Weibull, parse_attack_times

AGES = np.array([0, 0.01, 0.5, 2, 3.3, 10, 80])
CHANCES = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("weibull:shape=2,scale=10", stats.weibull_min(2, scale=10)),
        (" weibull: scale = 12h , shape = 0.5", stats.weibull_min(0.5, scale=0.5)),
        ("exponential:mean=1w", stats.expon(scale=7)),
        ("exponential:mean=1e+1", stats.expon(scale=10)),
        ("uniform:low=2,high=5", stats.uniform(2, 3)),
        ("lognormal:median=5,sigma=0.7", stats.lognorm(0.7, scale=5)),
        ("0.25*uniform:low=0,high=1+0.75*uniform:low=1,high=4", stats.uniform(0, 4)),
    ],
)
def test_each_family_agrees_with_scipy(text, reference):
    times = parse_attack_times(text)

    assert times.cdf(AGES) == pytest.approx(reference.cdf(AGES))
    assert times.quantile(CHANCES) == pytest.approx(reference.ppf(CHANCES))
    assert stats.kstest(times.sample(np.random.default_rng(1), 5000), reference.cdf).pvalue > 0.01


def test_a_share_of_never_leaves_those_rounds_unattacked():
    times = parse_attack_times("0.2*exponential:mean=3 + 0.8*never")

    assert times.cdf(np.array([1e9])) == pytest.approx([0.2])
    assert times.quantile(np.array([0, 0.1, 0.3])) == pytest.approx([0, 3 * np.log(2), np.inf])
    drawn = times.sample(np.random.default_rng(1), 20_000)
    assert np.isinf(drawn).mean() == pytest.approx(0.8, abs=0.01)


def test_a_span_is_read_at_the_given_position():
    assert parse_attack_times("weibull:shape=2,scale=1..21", 0.25) == Weibull(2, 6)
    assert parse_attack_times("uniform:low=12h..36h,high=2.5..3.5") == Uniform(1, 3)


def test_a_file_gives_the_empirical_distribution(tmp_path):
    path = tmp_path / "a+b.txt"
    path.write_text("# days\n3\n\n12h  # quick\nnever\n3.0\n")

    times = parse_attack_times(f"file:{path}")

    assert times.cdf(np.array([0.4, 0.5, 2.9, 3, 1e9])).tolist() == [0, 0.25, 0.25, 0.75, 0.75]
    assert times.quantile(np.array([0, 0.25, 0.26, 0.8])).tolist() == [0.5, 0.5, 3, np.inf]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("gamma:k=2", "'gamma' is not one of weibull"),
        ("weibull", "write it as weibull:shape=NUMBER,scale=NUMBER"),
        ("exponential:mean=1,mean=2", "write it as exponential:mean=NUMBER"),
        ("weibull:shape=2d,scale=1", "'2d' is not a number"),
        ("exponential:mean=nan", "'nan' is not a number"),
        ("exponential:mean=0", "mean must be above 0"),
        ("uniform:low=3,high=2", "below high"),
        ("0.5*never+0.4*never", "add up to 0.9"),
        ("never+0.4*never", "needs a weight"),
        ("file:no-such-file", "cannot be read: No such file"),
    ],
)
def test_bad_text_is_refused_with_the_cause(text, complaint):
    with pytest.raises(SettingsError, match=complaint):
        parse_attack_times(text)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [("1\nsoon\n", "line 2: 'soon'"), ("1\n\n-4\n", "line 3: .* negative"), ("#\n", "no times")],
)
def test_a_bad_file_is_refused_with_the_line(tmp_path, content, complaint):
    (tmp_path / "times").write_text(content)

    with pytest.raises(SettingsError, match=complaint):
        parse_attack_times(f"file:{tmp_path / 'times'}")
