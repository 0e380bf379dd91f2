import functools

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics import anova, drop1, effect, event_influence, partial_residuals, step
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.fitting.helpers import CUBE, SCALE, clumped, fit, uniform
from tests.fitting.spatstat_peer import spatstat

PLANAR = Strauss(0.06, 1)
GRID = {"method": "berman-turner", "grid": (40, 40, 1)}


def gibbs(interaction, events, trend, **options):
    return st.GibbsEstimator(interaction, trend, engine="python", **options).fit(events)


@functools.cache
def sloped():
    return st.GibbsProcess(CUBE, PLANAR, lambda x, y, t: 200 * np.exp(x), [-0.6]).simulate(random_state=0)


@pytest.mark.r
@pytest.mark.slow
def test_the_planar_case_agrees_with_spatstat():
    flat, small, large = (gibbs(PLANAR, sloped(), trend, **GRID) for trend in ("1", "x", "x + y"))
    theirs = spatstat(
        """
        Q <- scheme("all", FALSE)
        fits <- lapply(c(~1, ~x, ~ x + y), function(f) ppm(Q, f, Strauss(0.06), correction = "none"))
        out$two <- anova(fits[[1]], fits[[3]], test = "Chi")[2, "AdjDeviance"]
        # With one degree of freedom, anova.ppm takes a short cut. This is its formula for any other number.
        parts <- vcov(fits[[2]], what = "internals", new.coef = append(coef(fits[[1]]), 0, 1))
        inverse <- solve(parts$A1)
        gain <- 2 * as.numeric(logLik(fits[[2]], warn = FALSE) - logLik(fits[[1]], warn = FALSE))
        out$one <- gain * inverse[2, 2] / (inverse %*% parts$Sigma %*% inverse)[2, 2]
        out$effect <- as.matrix(as.data.frame(effectfun(fits[[3]], "x", y = 0.3, se.fit = TRUE)))
        out$influence <- marks(as.ppp(influence(fits[[3]])))
        out$dfbeta <- dfbetas(fits[[3]])$discrete[seq_len(npoints(data.ppm(fits[[3]]))), ]
        out$leverage <- marks(leverage(fits[[3]])$lev$val)[seq_len(npoints(data.ppm(fits[[3]])))]
        partial <- parres(fits[[3]], "x", bw = 0.1)
        out$partial <- cbind(partial$x, partial$h)
        """,
        all=flat,
    )
    assert anova(flat, large)["statistic"][1] == pytest.approx(theirs["two"][0], rel=1e-5)
    assert anova(flat, small)["statistic"][1] == pytest.approx(theirs["one"][0], rel=1e-5)
    value, rate, error = theirs["effect"].T[:3]
    curve = effect(large, "x", value, held={"y": 0.3})
    assert curve["rate"].to_numpy() == pytest.approx(rate, rel=1e-6)
    assert np.log(curve["upper"] / rate).to_numpy() == pytest.approx(1.959964 * error / rate, rel=1e-5)
    table = event_influence(large)
    assert table["influence"].to_numpy() == pytest.approx(theirs["influence"], rel=1e-5)
    assert table["leverage"].to_numpy() == pytest.approx(theirs["leverage"], rel=1e-5)
    assert table.filter(like="dfbeta").to_numpy() == pytest.approx(theirs["dfbeta"], abs=1e-6)
    partial = partial_residuals(large, "x", bandwidth=0.1)
    # Both programs bin the covariate before they smooth, on different grids.
    expected = np.interp(partial["value"], *theirs["partial"].T)
    assert partial["partial"].to_numpy() == pytest.approx(expected, abs=0.005)


@pytest.mark.filterwarnings("ignore::stmai_bridge.QuadratureWarning")
@pytest.mark.parametrize(
    "interaction", [Area([SCALE]) + Geyer(0.08, 0.1, 2), Area([SCALE]) + HardCore(0.003, 0.2)]
)
def test_influence_is_the_change_in_the_score_when_each_event_is_really_removed(interaction):
    dummy, events = CUBE.sample(3000, 1), clumped(n=60, spread=0.04)
    fitted = gibbs(interaction, events, "x", dummy=dummy)

    def score(coords):
        columns, allowed = interaction.statistics(
            st.PointPattern(coords, CUBE), np.arange(len(coords)), dummy
        )
        design = np.column_stack([np.ones(len(columns)), np.vstack([coords, dummy])[:, 0], columns])
        odds = np.exp(design @ fitted.coef_) * allowed / len(dummy)
        return ((np.arange(len(odds)) < len(coords)) - odds / (1 + odds)) @ design

    rows = fitted.quadrature_[fitted.coef_.index].to_numpy()
    share = 1 / (1 + len(dummy) / np.exp(rows @ fitted.coef_))
    inverse = np.linalg.inv((rows.T * share * (1 - share)) @ rows)
    expected = [inverse @ (score(events.coords) - score(np.delete(events.coords, i, 0))) for i in range(12)]
    assert event_influence(fitted).filter(like="dfbeta").to_numpy()[:12] == pytest.approx(
        np.array(expected), abs=1e-6
    )


def test_for_poisson_events_the_test_is_the_likelihood_ratio():
    options = {"method": "berman-turner", "grid": (10, 10, 10)}
    small, large = (fit(uniform(200), [], trend=trend, **options) for trend in ("x", "poly(x, 3)"))
    rows = [each.quadrature_ for each in (small, large)]
    log_rates = [
        each[model.coef_.index] @ model.coef_ for each, model in zip(rows, (small, large), strict=True)
    ]
    # Both models have an intercept, so both integrals equal the number of events.
    ratio = 2 * (log_rates[1] - log_rates[0])[:200].sum()
    assert anova(small, large).iloc[1][["df", "statistic"]].tolist() == pytest.approx([2, ratio])


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        ({"trend": "y"}, {"trend": "x + t"}, "does not contain"),
        ({"trend": "x + y"}, {"trend": "x"}, "does not contain"),
        ({"offset": lambda x, y, t: 1 + y}, {"trend": "x"}, "does not contain"),
        ({}, {}, "nothing to test"),
        ({}, {"trend": "x", "border": (0.1, 0)}, "different events or regions"),
        ({"trend": "s(x)"}, {"trend": "s(t)"}, "different smooths"),
    ],
)
def test_models_that_cannot_be_compared_are_refused(small, large, message):
    with pytest.raises(ValueError, match=message):
        anova(fit(uniform(80), [], **small), fit(uniform(80), [], **large))


@pytest.mark.slow
def test_drop1_and_step_keep_the_terms_that_matter():
    full = gibbs(PLANAR, sloped(), "x + y * t")
    table = drop1(full)
    assert table.index.tolist() == ["x", "y:t", "Strauss(0.06, 1)"]
    assert (table.loc[["x", "Strauss(0.06, 1)"], "p_value"] < 0.05).all()
    z = full.summary().coefficients["z"]
    assert table.loc["y:t", "statistic"] == pytest.approx(z["y:t"] ** 2, rel=0.2, abs=0.05)
    chosen = step(full)
    assert {"x", "theta_1"} <= set(chosen.coef_.index) and (drop1(chosen)["aic_change"] > 0).all()


def test_an_effect_of_categories_is_the_rate_in_each():
    events = uniform(200)
    land = {"land": lambda x, y, t: np.where(x < 0.25, "farm", "wood")}
    curve = effect(fit(events, [], trend="land", covariates=land, **GRID), "land")
    counts = np.bincount(events.coords[:, 0] >= 0.25)
    assert curve["value"].tolist() == ["farm", "wood"]
    assert curve["rate"].to_numpy() == pytest.approx(counts / [0.25, 0.75])
    assert np.log(curve["upper"] / curve["rate"]).to_numpy() == pytest.approx(1.959964 / np.sqrt(counts))


def test_partial_residuals_show_a_bend_that_the_fit_lacks():
    events = st.AreaInteractionProcess(CUBE, [], lambda x, y, t: 1500 * np.exp(-6 * (x - 0.5) ** 2)).simulate(
        random_state=0
    )
    straight, bent = (partial_residuals(fit(events, [], trend=trend), "x") for trend in ("x", "poly(x, 2)"))
    assert straight["lower"][50] > straight["fitted"][50]
    assert (np.abs(bent["partial"] - bent["fitted"]) < bent["upper"] - bent["lower"]).all()


def test_unknown_variables_and_other_methods_are_refused():
    with pytest.raises(ValueError, match=r"no variable 'y'\. It has 'x'"):
        effect(fit(uniform(50), [], trend="x"), "y")
    with pytest.raises(ValueError, match="needs a fit by pseudo-likelihood"):
        event_influence(fit(clumped(), method="permutation"))
