"""The sequential model: its estimates and its test on synthetic patterns, and its speed.

python -m benchmarks.sequential coverage
python -m benchmarks.sequential twinstim
python -m benchmarks.sequential speed FOLDER
"""

import sys
import time
import warnings

import numpy as np

import stmai_bridge as st
from stmai_bridge.geometry.clock import before
from stmai_bridge.interactions import Area, Geyer

from .public_data import load
from .reporting import least_seconds, print_table

CUBE, INTENSITY, N_PATTERNS = st.Window.box((0, 1), (0, 1), (0, 1)), 400, 600
SETTINGS = [
    (Area([(0.03, 0.05)]), [2.5]),
    (Area([(0.05, 0.08)]), [-2]),
    (Area([(0.02, 0.03), (0.05, 0.08)]), [3, -1.5]),
    (Geyer(0.04, 0.08, 2), [0.8]),
    (Geyer(0.07, 0.1, 3), [-0.6]),
]
TWO_SCALES = Area([(5, 15), (40, 15)])
TWINSTIM = """
library(surveillance); data(imdepi)
load(system.file("shapes", "districtsD.RData", package = "surveillance"))
imdepi <- update(imdepi, qmatrix = matrix(TRUE, 2, 2, dimnames = dimnames(imdepi$qmatrix)))
fit_until <- function(end, ...) twinstim(
  endemic = ~ offset(log(popdensity)), epidemic = ~1, siaf = siaf.gaussian(), tiaf = tiaf.exponential(),
  data = imdepi, T = end, start = c("e.(Intercept)" = -12, e.siaf.1 = 2.7, e.tiaf.1 = 0.02), model = TRUE,
  cumCIF = FALSE, verbose = FALSE, ...)
quiet <- list(control = list(trace = 0))
fit_time <- system.time(fit <- fit_until(%(origin)s, optim.args = quiet))[["elapsed"]]
whole <- fit_until(max(imdepi$stgrid$stop), optim.args = list(par = coef(fit), fixed = TRUE))
simulation_time <- system.time(capture.output(simulate(whole, nsim = 199, seed = 1,
  data = imdepi, tiles = districtsD, t0 = %(origin)s, T = %(origin)s + %(horizon)s,
  simplify = TRUE)))[["elapsed"]]
c(fit_time, simulation_time, as.numeric(logLik(whole)) - as.numeric(logLik(fit)))
"""


def _one_fit(process: st.SequentialProcess, events: st.PointPattern, seed: int) -> list[float]:
    fit = st.SequentialEstimator(process.interaction, "1", engine="python", random_state=seed).fit(events)
    poisson = st.SequentialEstimator(Area([]), "1", engine="python").fit(events)
    tests = (
        st.diagnostics.rescaled_times(each, events, random_state=seed) for each in (process, fit, poisson)
    )
    return [*fit.coef_, *np.sqrt(np.diag(fit.vcov())), *(test.p_value <= 0.05 for test in tests)]


def coverage() -> None:
    rows = []
    for seed, (interaction, theta) in enumerate(SETTINGS):
        process, truth = (
            st.SequentialProcess(CUBE, interaction, INTENSITY, theta),
            [np.log(INTENSITY), *theta],
        )
        patterns = process.simulate_many(N_PATTERNS, seed)
        results = np.array([_one_fit(process, each, k) for k, each in enumerate(patterns)])
        estimates, errors, rejected = np.split(results, [len(truth), 2 * len(truth)], axis=1)
        bias = (estimates.mean(axis=0) - truth) / estimates.std(axis=0)
        covered = (np.abs(estimates - truth) < 1.96 * errors).mean(axis=0)
        figures = ", ".join(map("{:.2f}".format, bias)), ", ".join(map("{:.1%}".format, covered))
        count = np.mean([len(each) for each in patterns])
        rows.append(
            [interaction, theta, f"{count:.0f}", *figures, *map("{:.1%}".format, rejected.mean(axis=0))]
        )
    header = ["model", "θ", "events", "bias / sd", "cover", "rejects the truth", "the fit", "a Poisson fit"]
    print_table(header, rows)


def twinstim() -> None:
    """Both models have the districts' population density as an offset. Scores are log likelihoods."""
    from rpy2 import robjects

    events, origin, horizon = load("imdepi"), 1_551, 102  # the end of a month, at 60% of the period
    past, density = before(events, origin), _population_density(robjects)
    n_later = len(events) - len(past)
    fit_time, simulation_time, score = robjects.r(TWINSTIM % {"origin": origin, "horizon": horizon})
    # Its likelihood is of places, times and one of two equally likely types.
    rows = [["twinstim", f"{fit_time:.2f}", f"{simulation_time:.2f}", f"{score / n_later + np.log(2):.3f}"]]
    for name, estimator in {
        "two scales": st.SequentialEstimator(TWO_SCALES, "1", density, engine="python"),
        "the forecaster, with no offset": st.SequentialEstimator(),
    }.items():
        ours = least_seconds(lambda each=estimator: each.fit(past).vcov(), 3, time.perf_counter)
        simulating = least_seconds(
            lambda each=estimator: each.forecast((origin, origin + horizon)), 3, time.perf_counter
        )
        later = _later_log_likelihood(estimator, events, origin) / n_later
        times = (
            f"{ours:.2f} ({fit_time / ours:.0f}×)",
            f"{simulating:.2f} ({simulation_time / simulating:.0f}×)",
        )
        rows.append([name, *times, f"{later:.3f}"])
    print_table(
        ["model", "fit (s)", "199 simulations (s)", f"score for each of {n_later} later events"], rows
    )


def _population_density(robjects: object) -> st.trend.ZoneValues:
    import shapely

    robjects.r("""library(surveillance); data(imdepi)
        load(system.file("shapes", "districtsD.RData", package = "surveillance"))""")
    rings = robjects.r("lapply(districtsD@polygons, function(p) lapply(p@Polygons, function(r) r@coords))")
    values = robjects.r("with(imdepi$stgrid, popdensity[match(row.names(districtsD), tile)])")
    # A hole is a ring inside another.
    shapes = [
        shapely.build_area(shapely.union_all([shapely.LineString(np.array(r)) for r in each]))
        for each in rings
    ]
    return st.trend.ZoneValues(st.trend.Zones(shapes), np.array(values))


def _later_log_likelihood(estimator: st.SequentialEstimator, events: st.PointPattern, origin: float) -> float:
    from stmai_bridge.diagnostics.fitted_residuals import rate_at_rows
    from stmai_bridge.fitting.fitted import fit_of

    process, totals = fit_of(estimator).with_events(events).process, []
    for seed in range(10):
        rows, rate = rate_at_rows(process, events, seed)
        later = rows.points[:, 2] >= origin
        totals.append(
            np.log(rate[later & rows.is_event]).sum() - (rate * rows.integration_weights)[later].sum()
        )
    return float(np.mean(totals))


def speed(folder: str) -> None:
    """Fit 1,000 events, and forecast the next 1/25 of their period with 199 simulations."""
    quakes = load("Costa Rica", folder)
    data = {
        "independent (synthetic)": st.PointPattern(CUBE.sample(1_000, 0), CUBE),
        "clustered (synthetic)": st.SequentialProcess(CUBE, Area([(0.02, 0.02)]), 750, [5]).simulate(0),
        "Costa Rica": before(quakes, np.sort(quakes.coords[:, 2])[1_000]),
    }
    rows = []
    for name, events in data.items():
        end, estimator = events.window.t[1], st.SequentialEstimator()
        fitting = least_seconds(lambda e=events, each=estimator: each.fit(e), 3, time.perf_counter)
        period = end, end + events.window.duration / 25
        forecasting = least_seconds(
            lambda p=period, each=estimator: each.forecast(p).counts(), 3, time.perf_counter
        )
        rows.append([name, len(events), f"{fitting:.2f}", f"{forecasting:.2f}"])
    print_table(["data", "events", "fit (s)", "forecast (s)"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.DataWarning)
    {"coverage": coverage, "twinstim": twinstim, "speed": speed}[sys.argv[1]](*sys.argv[2:])
