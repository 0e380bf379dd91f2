"""What each public verb gives, in the first frame's units, and how far its own noise may move that.

A fit's random points or pairs move it by at most a fifth of a standard error. Two fits are compared, so four
standard deviations of their difference are about one standard error.
"""

import tempfile
from pathlib import Path

import numpy as np
import rasterio
import shapely
from matplotlib.figure import Figure
from sklearn.base import clone

import stmai_bridge as st
from stmai_bridge import diagnostics
from stmai_bridge.geometry.typed import of_every_type
from tests.fitting.helpers import CUBE, uniform

POINTS = CUBE.sample(4, 7) * (1, 1, 1.03)
OTHERS = [uniform(110, seed=seed) for seed in range(1, 20)]
NEXT, N_SIMULATIONS = (1, 1.2), 19
SPREAD = 4 * np.sqrt(2)  # standard deviations of one result, for the difference of two
VERBS = {}


def verb(*names):
    """Register a function of a fit and its frame, which yields pairs of values and their tolerance."""
    return lambda function: VERBS.update(dict.fromkeys(names, function)) or function


def exact(values):
    return values, 1e-6 * (1 + np.abs(values))


def estimate(values, errors):
    """Values within one standard error, and those errors within a fifth."""
    yield values, errors
    yield errors, 0.2 * np.asarray(errors) + 1e-9


def band(table, middle, factor=1):
    logs = np.log(table[[middle, "lower", "upper"]].to_numpy() * factor)
    yield from estimate(logs[:, 0], (logs[:, 2] - logs[:, 1]) / 3.92)


def z_of(table):
    """A test as the root of its statistic, which has a standard error of about 1."""
    yield np.sqrt(table["statistic"].dropna()), 1
    yield table["df"].dropna(), 1 if len(table["df"].dropna()) and table["df"].max() > 3 else 0


def unmoved(fit):
    """The coefficients that belong to no coordinate."""
    return [name for name in fit.coef_.index if name.startswith(("theta", "soil"))]


def errors_of(fit):
    return np.sqrt(np.diag(fit.vcov().loc[unmoved(fit), unmoved(fit)]))


def theta_errors(fit):
    return errors_of(fit)[-len(fit.theta_) :]


@verb("fit", "save", "coef_", "vcov", "theta_", "conf_int", "summary")
def coefficients(fit, frame):
    yield from estimate(fit.coef_[unmoved(fit)], errors_of(fit))
    yield fit.theta_, theta_errors(fit)
    yield fit.conf_int().loc[unmoved(fit)].T, 1.4 * errors_of(fit)
    yield fit.summary().coefficients.loc[unmoved(fit), "z"], 1


@verb("log_gamma_", "gamma_", "alpha_", "scales_", "interaction_")
def sizes(fit, frame):
    scales = np.divide(fit.scales_, (frame.length, frame.lag))
    yield exact(scales)
    yield exact(np.divide(fit.interaction_.scales, fit.scales_))
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(fit.gamma_, np.exp(fit.log_gamma_))
    if fit.alpha_ is not None:
        volumes = 2 * np.pi * scales[:, 0] ** 2 * scales[:, 1] * frame.volume
        yield np.array([fit.alpha_, fit.log_gamma_]) * volumes, theta_errors(fit)


@verb("events_", "region_", "engine_", "r_object_", "quadrature_")
def parts(fit, frame):
    yield exact(np.sort(frame.back(fit.events_.coords), axis=0))
    yield exact(frame.back(fit.region_.bounds))
    yield exact(np.array([fit.engine_ == "python", fit.r_object_ is None], dtype=float))
    if "event" in (rows := fit.quadrature_):
        last = rows.filter(regex="^S[0-9]").iloc[:, -1]
        yield exact(np.sort(last[rows["event"] == 1] / last.max()))
    else:
        yield rows["theta_1"].mean(), SPREAD * rows["theta_1"].sem()


@verb("predict", "intercept_", "trend_", "process_")
def rates(fit, frame):
    for kind in "conditional", "trend":
        rate, error = fit.predict(frame.points(POINTS), kind=kind, return_std=True)
        yield from estimate(np.log(rate * frame.volume), error / rate)
    inside = frame.points(POINTS[:1])
    values, own = (
        fit.trend_.evaluate(of_every_type(inside, fit.trend_.labels)),
        fit.coef_.iloc[1 : -len(fit.theta_)],
    )
    logs = np.logaddexp.reduce(values.design @ [fit.intercept_, *own]), np.log(fit.process_.trend(inside)[0])
    yield np.ravel(logs) + np.log(frame.volume), error[0] / rate[0]


@verb("log_pl_", "log_pl_noise_", "score")
def likelihoods(fit, frame):
    is_of_pairs = np.isnan(fit.log_pl_noise_) and "first" in fit.quadrature_
    unit = 0 if is_of_pairs else np.log(frame.volume)
    yield fit.log_pl_ + len(fit.events_) * unit, 0.5 + SPREAD * np.nan_to_num(fit.log_pl_noise_, nan=0.25)
    # A score is taken on the fit's own rough points, whose noise its summary gives as under 1.
    yield fit.score(frame.pattern(OTHERS[0])) + len(OTHERS[0]) * unit, SPREAD


@verb("bootstrap")
def bootstrap(fit, frame):
    if getattr(fit, "method", "") == "likelihood":  # each of its refits takes seconds
        return fit.bootstrap(1)
    found = fit.bootstrap(patterns=[frame.pattern(each) for each in OTHERS[:10]]).estimates[unmoved(fit)]
    yield found, 2 * found.std().to_numpy()
    yield found.mean(), found.std()


@verb(*(f"Forecast.{name}" for name in ("counts", "map", "save_map", "patterns", "window")), "forecast")
def forecast(fit, frame):
    found = fit.forecast(frame.times(NEXT), n_simulations=N_SIMULATIONS)
    yield exact(frame.back(found.window.bounds))
    west = shapely.box(*frame.points([(0, 0, 0), (0.5, 1, 0)])[:, :2].ravel())
    table = found.counts(st.trend.Zones([west, found.window.polygon]))
    counts = np.array(list(map(len, found.patterns)))
    noise = SPREAD * counts.std(ddof=1) / np.sqrt(N_SIMULATIONS) + table["std_error"][1]
    cells = found.map()
    is_west = frame.back(cells.assign(t=0)[["x", "y", "t"]].to_numpy())[:, 0] < 0.5
    yield [*table["expected"], counts.mean(), cells["expected"][is_west].sum()], noise
    yield cells["rate"].mean() * frame.volume * np.diff(NEXT), noise
    # The fit's error is estimated from the same patterns. Its square varies by about 2 / √n of a count's
    # variance, where the fit's error and a count's spread are alike.
    yield table["std_error"][1] ** 2, SPREAD * 2 * counts.var(ddof=1) / np.sqrt(N_SIMULATIONS)
    with tempfile.TemporaryDirectory() as folder:
        found.save_map(Path(folder, "map.tif"))
        with rasterio.open(Path(folder, "map.tif")) as image:
            yield np.nansum(image.read()), noise


@verb("Forecast.of_type")
def forecast_of_type(fit, frame):
    if not frame.has_types:
        return
    found = fit.forecast(frame.times(NEXT), n_simulations=N_SIMULATIONS).of_type("east")
    counts, table = np.array(list(map(len, found.patterns))), found.counts()
    yield table["expected"], SPREAD * counts.std(ddof=1) / np.sqrt(N_SIMULATIONS) + table["std_error"]


@verb("diagnostics.backtest")
def backtest(fit, frame):
    if getattr(fit, "method", "") == "likelihood":  # the same code, with a refit that takes seconds
        fit = clone(fit).set_params(method="logistic").fit(fit.events_)
    row = diagnostics.backtest(fit, fit.events_, 0.1 * frame.lag, origins=1, n_simulations=19).iloc[0]
    yield exact(row[["observed", "last_period"]].astype(float))
    yield row["kernel_score"], 0.02
    yield row["expected"], (row["upper"] - row["lower"]) / 3.29 * (SPREAD / np.sqrt(19) + 0.5)


@verb("diagnostics.anova", "diagnostics.drop1", "diagnostics.step")
def comparisons(fit, frame):
    table = diagnostics.drop1(fit)
    yield from z_of(table)
    yield table["aic_change"], SPREAD * 0.5 + 0.2 * table["statistic"]
    small = clone(fit).set_params(trend="soil").fit(fit.events_)
    yield from z_of(diagnostics.anova(small, fit))
    yield exact(len(diagnostics.step(small).coef_))


@verb("diagnostics.effect")
def effect(fit, frame):
    yield from band(diagnostics.effect(fit, "x", frame.points(POINTS)[:, 0]), "rate", frame.volume)


@verb("diagnostics.partial_residuals")
def partial_residuals(fit, frame):
    table = diagnostics.partial_residuals(fit, "soil")
    yield table["partial"] - table["fitted"], (table["upper"] - table["lower"]) / 3.92


@verb("diagnostics.event_influence", "plots.event_influence")
def influence(fit, frame):
    table = diagnostics.event_influence(fit).sort_values("x")
    for name in "influence", "leverage", "dfbeta_theta_1":
        values = table[name] * (frame.volume if name == "leverage" else 1)
        yield values, values.abs() / 2 + values.std()
    yield exact(np.sort(_places(st.plots.event_influence(fit, ax=_axes()), frame)))


@verb("diagnostics.rate_ratio", "plots.rate_ratio", "plots.influence")
def rate_ratios(fit, frame):
    table = diagnostics.rate_ratio(fit, 0.03 * frame.length, 0.02 * frame.lag, within=True)
    yield from band(table, "ratio")
    for plot in st.plots.rate_ratio, st.plots.influence:
        curve = max(plot(fit, ax=_axes()).lines, key=lambda line: len(line.get_ydata()))
        logs = np.log(np.interp(np.array([0.015, 0.04]) * frame.length, *curve.get_data()))
        yield logs, np.linalg.norm(theta_errors(fit))


@verb("plots.interaction")
def plot_of_theta(fit, frame):
    lines = st.plots.interaction(fit, ax=_axes()).lines
    yield np.concatenate([line.get_ydata() for line in lines]), theta_errors(fit).max()


@verb("diagnostics.residuals", "plots.intensity_map")
def residuals(fit, frame):
    table = diagnostics.residuals(fit).by_time(frame.times([0, 0.5, 1]))
    yield exact(table["observed"])
    yield table["z"], 1
    image = st.plots.intensity_map(fit, t=frame.times([0.5])[0], kind="trend", ax=_axes()).collections[0]
    yield np.log(image.get_array().mean() * frame.volume), 0.2


@verb("diagnostics.envelope_test")
def envelope_test(fit, frame):
    sizes = {"r": np.array([0.04, 0.08]) * frame.length, "t": [0.08 * frame.lag]}
    test = diagnostics.envelope_test(fit, simulations=[frame.pattern(each) for each in OTHERS], **sizes)
    yield exact([test.p_value, *np.ravel(test.observed / frame.volume)])


@verb("diagnostics.interaction_test")
def interaction_test(fit, frame):
    sizes = {"r": [0.08 * frame.length], "t": [0.08 * frame.lag]}
    test = diagnostics.interaction_test(fit, null="permutation", simulations=39, random_state=0, **sizes)
    # A share of 40 patterns has a standard deviation of at most 0.08.
    yield test.p_value, SPREAD * 0.08
    yield np.array([test.observed, test.central]) / frame.volume, (test.upper - test.lower) / frame.volume / 3


@verb("diagnostics.rescaled_times")
def rescaled_times(fit, frame):
    gaps = diagnostics.rescaled_times(fit).gaps
    yield list(map(np.mean, gaps.values())), SPREAD / np.sqrt(len(fit.events_)) / 2


@verb("diagnostics.resemblance")
def resemblance(fit, frame):
    found = diagnostics.resemblance(fit, n_chains=6, steps_per_event=15, random_state=0)
    counts = np.array(list(map(len, found.chains.patterns))) / len(fit.events_)
    yield found.count_ratio, SPREAD * 1.25 * counts.std(ddof=1) / np.sqrt(6)
    yield exact(found.n_pairs)


def _axes():
    return Figure().subplots()


def _places(ax, frame):
    xy = np.concatenate([each.get_offsets() for each in ax.collections if len(each.get_offsets()) > 1])
    return frame.back(np.pad(xy, ((0, 0), (0, 1))))[:, 0]
