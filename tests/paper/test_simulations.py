import numpy as np
import pandas as pd
import pytest

from stmai_bridge import paper
from stmai_bridge.paper.simulations import _fit_both_ways
from stmai_bridge.paper.tables import CaptionedTable

pytestmark = pytest.mark.slow

# Medians and 95% ranges over 1,000 patterns by the paper's recipe, from an independent program that uses
# 1,024 points a disc for the volumes; and its mean count.
REFERENCE = {
    1: ([7.27, -2.41, 5.85], [5.24, -5.84, 3.74], [9.09, 1.05, 7.77], 79.6),
    2: ([9.30, 7.12, -1.37], [4.23, -2.47, -11.59], [13.14, 20.0, 3.80], 41.6),
}
N_PATTERNS = 40


@pytest.fixture(scope="module", params=[1, 2])
def study(request):
    return paper.simulation_study(request.param, n_patterns=N_PATTERNS, engine="python")


def test_the_recipe_has_the_references_bias_and_the_default_method_has_not(study):
    median, lower, upper, count = map(np.array, REFERENCE[study.simulation])
    error_of_a_median = 1.25 * (upper - lower) / 3.92 / np.sqrt(N_PATTERNS)
    table = study.table
    assert (abs(table["median"] - median) < 3.5 * error_of_a_median).all()
    assert not (abs(table["default median"] - median) < 3.5 * error_of_a_median).all()
    spread = (table["default 97.5%"] - table["default 2.5%"]) / 3.92
    assert (abs(table["default bias"]) < 3.5 * 1.25 * spread / np.sqrt(N_PATTERNS)).all()
    counts = [len(pattern) for pattern in study.patterns]
    assert abs(np.mean(counts) - count) < 3.5 * np.std(counts) / np.sqrt(N_PATTERNS)


def test_the_table_summarises_the_estimates(study):
    rows = study.estimates.query("method == 'paper' and parameter == 'θ_2'").dropna()
    row, truth = study.table.loc["θ_2"], study.process.theta[1]
    assert row["percentile"] == pytest.approx(100 * np.mean(rows["estimate"] < row["published"]))
    assert row["coverage"] == pytest.approx(100 * np.mean((rows["lower"] < truth) & (truth < rows["upper"])))


def test_a_pattern_with_no_estimate_is_counted_and_not_averaged(study):
    lonely = type(study.patterns[0])([(0.2, 0.2, 0.2), (0.8, 0.8, 0.8)], study.process.window)
    failed = pd.DataFrame(_fit_both_ways("python", (lonely, 0))).assign(pattern=N_PATTERNS)
    assert failed["problem"].str.len().all()
    longer = type(study)(
        study.simulation,
        study.process,
        [*study.patterns, lonely],
        pd.concat([failed, study.estimates]),
        "python",
    )
    pd.testing.assert_frame_equal(longer.table, study.table)
    assert "with no estimate" in " ".join(str(longer).split())


@pytest.mark.r
def test_r_gives_the_same_estimates_and_profile_intervals(study):
    in_r, in_python = (
        pd.DataFrame(_fit_both_ways(name, (study.patterns[0], 0))) for name in ("glm", "python")
    )
    np.testing.assert_allclose(in_r["estimate"], in_python["estimate"], atol=1e-6)
    # R interpolates its profile with a spline.
    np.testing.assert_allclose(in_r[["lower", "upper"]], in_python[["lower", "upper"]], atol=0.02)


def test_bad_input():
    with pytest.raises(ValueError, match="Use 1 or 2"):
        paper.simulation_study(3)
    with pytest.raises(ValueError, match="n_patterns"):
        paper.simulation_study(1, n_patterns=0)


def test_latex_keeps_text_as_text():
    latex = CaptionedTable(
        "50% of a_b \\input{x}", pd.DataFrame({"2.5%": [-0.001, np.inf]}, ["θ_1", "log λ"])
    ).to_latex()
    assert r"\caption{50\% of a\_b \textbackslash{}input\{x\}}" in latex
    assert r"$\theta_{1}$ & $0.00$ \\" in latex
    assert r"log $\lambda$ & $\infty$ \\" in latex
