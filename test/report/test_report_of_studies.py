import numpy as np
import pytest
from report_cases import Page, write_study
from scipy import stats

from bayes_mpc.learning.study.design import Variant
from bayes_mpc.report.study.charts import regret_figure
from bayes_mpc.report.study.data import StudyData
from bayes_mpc.report.study.page import study_summary
from bayes_mpc.report.study.statistics import fit_points, growth_exponent
from bayes_mpc.report.writer import write_report

SAMPLE, MEAN = Variant("sample", "gaussian", 0.0), Variant("mean", "gaussian", 0.0)


def test_intervals_agree_with_scipy_and_pairing_finds_what_overlap_hides(tmp_path):
    rng = np.random.default_rng(0)
    regret = rng.exponential(size=(30, 1, 1)) + rng.normal([0, 0.02], 0.03, (30, 20, 2))
    study = StudyData(write_study(tmp_path, [SAMPLE, MEAN], regret=regret, cost=regret + 3))
    totals = regret.sum(axis=1)
    for estimate, samples in [
        (study.totals["regret"].estimate(0), totals[:, 0]),
        (study.cumulative.estimate(19, 1), totals[:, 1]),
        (study.cost_differences.estimate(0, 1), totals[:, 0] - totals[:, 1]),
    ]:
        interval = stats.t.interval(0.95, 29, samples.mean(), stats.sem(samples))
        assert estimate == pytest.approx((samples.mean(), *interval))
    assert study.totals["regret"].estimate(0).upper > study.totals["regret"].estimate(1).lower
    (line,) = (line for line in study_summary(tmp_path).splitlines() if line.endswith("first"))
    assert line.split()[:4] == ["sample,", "gaussian", "mean,", "gaussian"]


@pytest.mark.parametrize("exponent", [0.5, 1.0])
def test_the_exponent_is_found_and_its_interval_covers(exponent):
    rng, counts = np.random.default_rng(1), fit_points(100)
    steps = np.diff(np.arange(101) ** exponent)
    studies = (rng.exponential(steps, (40, 100)).cumsum(axis=1) for _ in range(200))
    fits = [growth_exponent(counts, study[:, np.subtract(counts, 1)]) for study in studies]
    assert np.mean([fit.value for fit in fits]) == pytest.approx(exponent, abs=0.005)
    assert 0.9 < np.mean([fit.lower < exponent < fit.upper for fit in fits]) < 0.99


def test_regret_of_zero_or_less_counts_in_the_median_and_the_strip(tmp_path):
    regret = np.array([[-1, 5], [0, 4], [1, 3], [2, -2], [8, 1]], dtype=float)[..., None]
    panel, strip = regret_figure(StudyData(write_study(tmp_path, [SAMPLE], regret=regret))).axes
    dots, _, median = panel.lines
    assert sorted(dots.get_ydata()) == [1, 1, 2, 3, 4, 5, 8]
    assert median.get_ydata().tolist() == [1, 3]
    assert strip.patches[0].get_data().values.tolist() == [0.4, 0.2]


def test_only_learners_that_differ_in_one_key_are_paired(tmp_path):
    exact, prior = Variant("sample", "exact", 0.0), Variant("prior", "gaussian", 0.0)
    variants = [SAMPLE, exact, MEAN, prior, SAMPLE._replace(safety_margin=0.1)]
    study = StudyData(write_study(tmp_path, variants, regret=np.ones((2, 1, 5))))
    assert study.pairs() == [(0, 1), (0, 2), (0, 3), (0, 4), (1, 3), (2, 3)]


def test_a_diverged_system_counts_for_the_limits_but_not_for_regret(tmp_path):
    regret, diverged = np.ones((4, 5, 1)), np.zeros((4, 5, 1))
    regret[2, 0], diverged[2, 0] = np.nan, 1
    measures = {"diverged": diverged, "violation": np.where(diverged, np.inf, 0)}
    study = StudyData(write_study(tmp_path, [SAMPLE], regret=regret, **measures))
    assert (study.systems, study.left_out) == (4, [2])
    assert study.totals["regret"].mean == 5 and study.broken_share.mean == pytest.approx(0.05)


def test_the_page_gives_the_share_past_a_limit_and_the_margins_price(tmp_path):
    regret, violation = np.ones((4, 5, 2)), np.zeros((4, 5, 2))
    violation[:, :2, 0] = 0.03
    measures = {"regret": regret, "violation": violation, "regret_no_margin": regret + [0, 0.5]}
    variants = [SAMPLE, SAMPLE._replace(safety_margin=0.05)]
    page = Page(write_report(write_study(tmp_path, variants, planned=9, **measures)))
    assert "4 of 9\nsystems" in page.text
    assert ["sample, gaussian, margin 0.05", "7.5", "2.5"] in page.rows
    assert ["sample, gaussian, margin 0.0", "40", "0.03"] in [r[:3] for r in page.rows]
    names = {path.name for path in (tmp_path / "figures").iterdir()}
    stems = ("regret", "cumulative_regret", "limits")
    assert names == {f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf")}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("systems", [0, 1])
def test_a_study_with_next_to_nothing_in_it_has_a_page(tmp_path, systems):
    write_study(tmp_path, [SAMPLE], planned=2, regret=np.zeros((systems, 1, 1)))
    text = Page(write_report(tmp_path)).text
    assert f"{systems} of 2" in text and "nan" not in text.split()
    assert study_summary(tmp_path).startswith(f"{systems} of 2 systems")
