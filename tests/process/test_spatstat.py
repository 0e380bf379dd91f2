"""With a lag as long as the period, each model is a planar one of spatstat's."""

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.interactions import Geyer, HardCore, Strauss
from tests.process.laws import CUBE, close_pairs, z_score
from tests.trend.rscript import numbers_from_r

pytestmark = [pytest.mark.r, pytest.mark.slow]
LIMIT, PATTERNS = 4, 200
RMH = """rmh(rmhmodel(cif = {}, par = {}, w = square(1)), list(n.start = 30),
    rmhcontrol(nrep = 1e4, p = 0, expand = 1, periodic = FALSE), verbose = FALSE)"""
SIMULATORS = [
    (Strauss(0.1, 1), 60, [np.log(0.4)], "rStrauss(60, 0.4, 0.1, expand = FALSE)"),
    (HardCore(0.08, 1), 60, [], "rHardcore(60, 0.08, expand = FALSE)"),
    (
        Strauss(0.1, 1) + HardCore(0.04, 1),
        60,
        [np.log(0.6)],
        "rStraussHard(60, 0.6, 0.1, 0.04, expand = FALSE)",
    ),
    (Geyer(0.1, 1, 2), 60, [np.log(0.7)], RMH.format("'geyer'", "list(beta=60, gamma=0.7, r=0.1, sat=2)")),
    (Geyer(0.1, 1, 4.5), 7, [np.log(1.6)], RMH.format("'geyer'", "list(beta=7, gamma=1.6, r=0.1, sat=4.5)")),
]


def test_simulations_agree_with_spatstats(tmp_path):
    draws = ", ".join(f"replicate({PATTERNS}, summarise({call}))" for *_, call in SIMULATORS)
    code = f"""library(spatstat.random); set.seed(1)
        summarise <- function(X) c(X$n, sum(dist(cbind(X$x, X$y)) <= 0.1), sum(dist(cbind(X$x, X$y)) <= 0.06))
        c({draws})"""
    expected = numbers_from_r(tmp_path, code).reshape(len(SIMULATORS), PATTERNS, 3)

    def scores(interaction, intensity, theta, theirs):
        patterns = st.GibbsProcess(CUBE, interaction, intensity, theta).simulate_many(
            PATTERNS, random_state=1
        )
        ours = np.array([(len(x), close_pairs(x, (0.1, 1)), close_pairs(x, (0.06, 1))) for x in patterns])
        errors = theirs.std(axis=0, ddof=1) / np.sqrt(PATTERNS) + 1e-9
        return np.abs([z_score(*column) for column in zip(ours.T, theirs.mean(axis=0), errors, strict=True)])

    for (interaction, intensity, theta, _), theirs in zip(SIMULATORS, expected, strict=True):
        assert scores(interaction, intensity, theta, theirs).max() < LIMIT, interaction
    assert scores(Strauss(0.1, 1), 60, [np.log(0.55)], expected[0]).max() > LIMIT


FITS = [
    (Geyer(0.04, 1, 2), 200, [0.25], "Geyer(0.04, 2)"),
    (Geyer(0.06, 1, 4.5), 600, [-0.1], "Geyer(0.06, 4.5)"),
    (Strauss(0.04, 1), 600, [-0.7], "Strauss(0.04)"),
    (HardCore(0.02, 1), 500, [], "Hardcore(0.02)"),
    (Strauss(0.04, 1) + HardCore(0.01, 1), 600, [-0.5], "StraussHard(0.04, 0.01)"),
    (Strauss(0.02, 1) + Geyer(0.05, 1, 2), 250, [-0.8, 0.3], "Hybrid(Strauss(0.02), Geyer(0.05, 2))"),
]


@pytest.mark.filterwarnings("ignore::stmai_bridge.QuadratureWarning")
def test_fits_and_their_errors_agree_with_ppm_on_the_same_points(tmp_path):
    patterns = [st.GibbsProcess(CUBE, *model).simulate(random_state=2) for *model, _ in FITS]
    calls = ", ".join(f"fit(p{k}, {call})" for k, (*_, call) in enumerate(FITS))
    code = f"""library(spatstat.model)
        fit <- function(p, interaction) {{
            centres <- gridcentres(square(1), 60, 60)
            points <- quadscheme(ppp(p[, 1], p[, 2]), ppp(centres$x, centres$y), method = "grid", ntile = 60)
            model <- ppm(points, ~ x, interaction, correction = "none")
            rbind(coef(model), sqrt(diag(vcov(model))))
        }}
        c({calls})"""
    tables = {f"p{k}": events.coords for k, events in enumerate(patterns)}
    theirs = numbers_from_r(tmp_path, code, **tables).reshape(-1, 2)
    for (interaction, *_), events in zip(FITS, patterns, strict=True):
        fit = st.GibbsEstimator(interaction, "x", method="berman-turner", grid=(60, 60, 1), engine="python")
        fit.fit(events)
        (coefficients, errors), theirs = theirs[: len(fit.coef_)].T, theirs[len(fit.coef_) :]
        assert fit.coef_.to_numpy() == pytest.approx(coefficients, abs=1e-6), interaction
        assert np.sqrt(np.diag(fit.vcov())) == pytest.approx(errors, rel=1e-5), interaction
