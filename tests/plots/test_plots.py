import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

import stmai_bridge as st
from stmai_bridge import diagnostics, plots
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import Geyer, HardCore, Strauss
from tests.diagnostics.helpers import CUBE, REGION, clusters

pytestmark = pytest.mark.slow
VALENCIA = Georeference(crs="EPSG:32630", length_unit="km", time_origin="2013-01-07", time_unit="week")
CITY = st.Window(
    shapely.transform(REGION, lambda xy: xy + np.array([720, 4368])), (0, 52), georeference=VALENCIA
)


@pytest.fixture(autouse=True)
def no_figures():
    pyplot.close("all")


@pytest.fixture
def ax():
    return Figure(layout="constrained", dpi=40).add_subplot()


@pytest.fixture(scope="module")
def made():
    events = clusters(CITY, 90, 3, 0.4, 2, 0)
    fit = st.AreaInteractionEstimator([(0.3, 1.5), (0.8, 4)], engine="python").fit(events)
    process = st.AreaInteractionProcess(CITY, [(0.3, 1.5)], 0.01, theta=[0.2])
    return {
        "events": events,
        "fit": fit,
        "search": st.select_scales(events, [0.2, 0.4, 0.8], [1, 3], 1, engine="python"),
        "look": diagnostics.first_look(events),
        "residuals": diagnostics.residuals(fit),
        "k": diagnostics.k_function(events),
        "test": diagnostics.interaction_test(events, simulations=19, random_state=0),
        "chains": process.run_chains(2, n_steps=8_000, random_state=0),
    }


@pytest.mark.parametrize(
    ("plot", "subject", "options", "x_label", "y_label"),
    [
        (plots.event_map, "events", {}, "Longitude (°)", "Latitude (°)"),
        (plots.timeline, "events", {}, "Date", "Events per week"),
        (plots.spatial_correlation, "look", {}, "Distance (km)", "Pair correlation"),
        (plots.autocorrelation, "look", {}, "Time lag (weeks)", "Autocorrelation"),
        (plots.interaction, "fit", {}, "Scale", "θ"),
        (plots.interaction, "fit", {"against": "lag", "parameter": "gamma"}, "(weeks)", "per km²·week"),
        (plots.influence, "fit", {}, "Distance (km)", "Rate near one event"),
        (plots.rate_ratio, "fit", {"against": "lag", "at": 0.2}, "Time lag (weeks)", "Rate with an event"),
        (plots.profile, "search", {}, "Radius (km)", "Half-height (weeks)"),
        (plots.intensity_map, "fit", {"t": "2013-03-01"}, "Longitude", "Latitude"),
        (plots.residual_map, "residuals", {"kind": "pearson"}, "Longitude", "Latitude"),
        (plots.residual_series, "residuals", {"kind": "raw"}, "Date", "(events)"),
        (plots.residual_covariate, "residuals", {"covariate": lambda x, y, t: t, "label": "$^$"}, "$^$", "√"),
        (plots.summary_function, "k", {}, "Distance (km)", "K / (2π r² t)"),
        (plots.envelope, "test", {}, "Distance (km)", "K / (2π r² t)"),
        (plots.envelope_map, "test", {}, "Distance (km)", "Time lag (weeks)"),
        (plots.trace, "chains", {"statistic": "covered_1"}, "Step", "(km²·week)"),
    ],
)
def test_each_plot_draws_on_the_given_axes_with_units(made, ax, plot, subject, options, x_label, y_label):
    assert plot(made[subject], ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    assert x_label in ax.get_xlabel()
    assert y_label in ax.get_ylabel()
    assert pyplot.get_fignums() == []
    with pytest.raises(TypeError, match=r"\bnot (a )?int\b"):
        plot(3, **options)


def test_new_axes_of_a_window_with_no_units_have_plain_labels():
    events = st.PointPattern(CUBE.sample(100, 0), CUBE)
    fit = st.AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    look, found = diagnostics.first_look(events), diagnostics.residuals(fit)
    test = diagnostics.interaction_test(events, simulations=19, random_state=0)
    assert plots.event_map(events).get_xlabel() == plots.residual_map(found, bins=4).get_xlabel() == "x"
    assert plots.timeline(events, period=0.1).get_xlabel() == "Time"
    assert plots.spatial_correlation(look).get_ylabel() == "Pair correlation of places"
    assert plots.autocorrelation(look).get_ylabel() == "Autocorrelation of counts"
    assert plots.summary_function(diagnostics.k_function(events)).get_xlabel() == "Distance"
    assert plots.envelope(test).get_xlabel() == "Distance"
    assert plots.envelope_map(test).get_ylabel() == "Time lag"
    search = st.select_scales(events, [0.05, 0.1], [0.1], 1, engine="python")
    assert plots.profile(search).get_xlabel() == "Radius"
    assert plots.interaction(fit, against="distance").get_xlabel() == "Distance"
    assert plots.rate_ratio(fit, against="lag").get_xlabel() == "Time lag"
    assert plots.influence(fit).get_ylabel() == "Rate near one event / rate near none"
    assert plots.intensity_map(fit, t=0.5).get_title() == "Conditional intensity, t = 0.5"
    assert plots.residual_series(found, kind="raw").get_ylabel() == "Raw residual (events)"
    assert plots.residual_covariate(found, lambda x, y, t: x, label="East").get_xlabel() == "East"
    assert len(plots.event_influence(fit).texts) == 3
    ahead = fit.forecast((1, 1.2), n_simulations=19, n_steps=1000)
    assert plots.forecast(ahead).get_title() == "Expected from t = 1 to 1.2"


def test_the_labels_of_effects_chains_and_checks_of_forecasts(made, eastward):
    assert plots.effect(diagnostics.effect(eastward, "x"), label="East").get_xlabel() == "East"
    partial = diagnostics.partial_residuals(eastward, "x")
    assert plots.partial_residuals(partial).get_ylabel() == "Effect on the log rate"
    assert plots.trace(made["chains"]).get_ylabel() == "Number of events"
    row = {"start": 0, "end": 7, "observed": 9, "expected": 8, "lower": 3, "upper": 14, "last_period": 5}
    assert plots.backtest(pd.DataFrame([row])).get_ylabel() == "Events in the period"
    process = st.SequentialProcess(CUBE, st.interactions.Area([]), 100)
    rescaled = diagnostics.rescaled_times(process, process.simulate(0))
    assert plots.rescaled_times(rescaled).get_xlabel() == "Share of gaps expected to be shorter"


def test_the_map_is_in_degrees_and_the_timeline_in_dates(made, ax):
    table = made["events"].to_frame()
    dots = plots.event_map(made["events"], ax=ax).collections[0]
    assert np.asarray(dots.get_offsets()) == pytest.approx(table[["longitude", "latitude"]].to_numpy())
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(table["latitude"].mean())), rel=1e-3)
    counts, edges, _ = (
        plots.timeline(made["events"], period=4, ax=Figure().add_subplot()).patches[0].get_data()
    )
    assert counts.sum() == len(table)
    assert [str(day.date()) for day in dates.num2date(edges[:2])] == ["2013-01-07", "2013-02-04"]


@pytest.mark.parametrize(
    ("units", "centre", "label", "widest"),
    [
        (Georeference(crs="EPSG:32760", length_unit="km"), (818, 8100), "Longitude (°)", 3),
        (Georeference(crs="EPSG:3413", length_unit="km"), (0, 0), "Easting (km)", 220),
        (
            Georeference(crs="EPSG:27700", source_crs="EPSG:27700", length_unit="km"),
            (400, 500),
            "Easting (m)",
            220e3,
        ),
        (Georeference(), (0, 0), "x", 220),
    ],
    ids=["across 180°", "round the pole", "national grid", "no units"],
)
def test_maps_of_awkward_places(ax, units, centre, label, widest):
    window = st.Window(shapely.Point(centre).buffer(100), (0, 1), georeference=units)
    plots.event_map(st.PointPattern(window.sample(30, 0), window), ax=ax)
    assert ax.get_xlabel() == label
    assert widest / 2 < np.ptp(ax.get_xlim()) < widest


def test_three_dimensions_and_new_axes(made, ax):
    new = plots.space_time(made["events"])
    new.figure.draw_without_rendering()
    assert (new.name, new.get_zlabel()) == ("3d", "Date")
    pyplot.close(new.figure)
    with pytest.raises(ValueError, match="3-D axes"):
        plots.space_time(made["events"], ax=ax)


def test_the_steps_are_the_estimates_and_their_intervals(made, ax):
    fit = made["fit"]
    band, step = plots.interaction(fit, against="distance", level=0.9, ax=ax).collections[2:4]
    assert step.get_segments()[0] == pytest.approx(np.array([[0.3, fit.theta_[1]], [0.8, fit.theta_[1]]]))
    assert np.unique(band.get_paths()[0].vertices[:, 1]) == pytest.approx(
        fit.conf_int(0.9).iloc[-1].to_numpy()
    )


@pytest.mark.parametrize("against", ["distance", "lag"])
def test_influence_is_the_ratio_of_conditional_intensities(made, ax, against):
    fit = made["fit"]
    x, ratio = plots.influence(fit, against=against, ax=ax).lines[0].get_data()
    process = st.AreaInteractionProcess(
        st.Window.box((-9, 9), (-9, 9), (-30, 30)), fit.scales_, 1, fit.theta_
    )
    at = np.outer(x, (against == "distance", 0, against == "lag"))
    near = process.conditional_intensity(st.PointPattern([(0, 0, 0)], process.window), at=at)
    assert ratio == pytest.approx(near * np.exp(fit.theta_.sum()), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*dummy points are too few")
def test_a_hybrid_of_other_kinds_is_drawn_with_their_names_and_their_own_gamma(made):
    terms = Strauss(0.5, 2) + Geyer(1, 4, 2) + HardCore(0.001, 0.01)
    fit = st.GibbsEstimator(terms, engine="python", grid=(20, 20, 20)).fit(made["events"])
    steps = plots.interaction(fit, parameter="gamma", ax=Figure().add_subplot())
    assert steps.get_xticklabels()[1].get_text() == "Geyer\n1 km\n4 weeks\nsaturation 2"
    assert steps.collections[1].get_segments()[0][0, 1] == pytest.approx(np.exp(fit.theta_[0]))
    x, ratio = plots.influence(fit, ax=Figure().add_subplot()).lines[0].get_data()
    # A first neighbour raises two Geyer counts: its own and the event's.
    expected = np.exp((x <= 0.5) * fit.theta_[0] + 2 * (x <= 1) * fit.theta_[1]) * (x > 0.001)
    assert ratio == pytest.approx(expected)


@pytest.fixture(scope="module")
def eastward():
    events = st.AreaInteractionProcess(CUBE, [], lambda x, y, t: 200 * np.exp(2 * x)).simulate(random_state=0)
    covariates = {"side": lambda x, y, t: np.where(y > 0.5, "$^$", "south")}
    return st.AreaInteractionEstimator([], "x + side", covariates=covariates, engine="python").fit(events)


def test_effects_and_influence_draw_their_tables(eastward):
    def drawn(plot, subject, **options):
        ax = plot(subject, ax=Figure(dpi=40).add_subplot(), **options)
        ax.figure.draw_without_rendering()
        return ax

    curve, partial = diagnostics.effect(eastward, "x"), diagnostics.partial_residuals(eastward, "x")
    assert drawn(plots.effect, curve).lines[0].get_xydata() == pytest.approx(
        curve[["value", "rate"]].to_numpy()
    )
    labels = drawn(plots.effect, diagnostics.effect(eastward, "side")).get_xticklabels()
    assert {label.get_text() for label in labels} == {"$^$", "south"}
    assert drawn(plots.partial_residuals, partial).lines[1].get_ydata() == pytest.approx(partial["fitted"])
    largest = diagnostics.event_influence(eastward)["dfbeta_x"].abs().idxmax()
    assert drawn(plots.event_influence, eastward, measure="dfbeta_x").texts[-1].get_text() == str(largest)
    with pytest.raises(ValueError, match="lacks"):
        plots.effect(partial)
    with pytest.raises(ValueError, match=r"lacks.*fitted"):
        plots.partial_residuals(partial.drop(columns="fitted"))


def test_the_forecast_map_holds_the_expected_count_and_is_the_right_way_round(eastward, ax):
    ahead = eastward.forecast((1, 1.5), n_simulations=19, random_state=0)
    image = plots.forecast(ahead, ax=ax).collections[0].get_array()
    assert image.mean() * 0.5 == pytest.approx(ahead.counts()["expected"][0], rel=0.02)
    assert image[:, 128:].mean() / image[:, :128].mean() == pytest.approx(
        np.exp(eastward.coef_["x"] / 2), rel=0.12
    )


def test_the_intensity_map_is_the_right_way_round(ax):
    process = st.AreaInteractionProcess(CUBE, [], lambda x, y, t: 1 + x + 10 * y * t)
    image = plots.intensity_map(process, kind="trend", ax=ax).collections[0].get_array()
    assert [image[0, 0], image[0, -1], image[-1, 0]] == pytest.approx([1, 2, 6], abs=0.03)


def test_the_envelope_shows_the_lag_asked_for_and_marks_what_is_outside(made, ax):
    test = made["test"]
    lines = {line.get_label(): line.get_ydata() for line in plots.envelope(test, t=test.t[3], ax=ax).lines}
    assert lines["Observed"] == pytest.approx(test.observed[:, 3] / (2 * np.pi * test.r**2 * test.t[3]))
    assert len(lines["Outside"]) == ((test.observed > test.upper) | (test.observed < test.lower))[:, 3].sum()


def test_the_envelope_map_of_a_single_lag_has_cells_around_it(made, ax):
    test = diagnostics.interaction_test(made["events"], r=[1, 2], t=2, simulations=made["test"].simulations)
    corners = plots.envelope_map(test, ax=ax).collections[0].get_coordinates()
    assert corners[0, :, 0].tolist() == [0.5, 1.5, 2.5]
    assert corners[:, 0, 1].tolist() == [1, 3]


def test_a_poisson_fit_a_single_lag_and_a_summary_of_ones_own(made):
    fit = st.AreaInteractionEstimator([], engine="python").fit(made["events"])
    simulations = made["test"].simulations
    one = diagnostics.envelope_test(fit, r=1, t=2, simulations=simulations)
    own = diagnostics.envelope_test(fit, summary=len, simulations=simulations)
    for plot, subject in [
        (plots.interaction, fit),
        (plots.influence, fit),
        (plots.envelope, one),
        (plots.envelope_map, one),
        (plots.envelope, own),
    ]:
        ax = plot(subject, ax=Figure(dpi=40).add_subplot())
        ax.figure.draw_without_rendering()
        assert ax.has_data()
    with pytest.raises(ValueError, match="no distances and lags"):
        plots.envelope_map(own)


@pytest.mark.parametrize(
    ("plot", "subject", "options", "message"),
    [
        (plots.intensity_map, "fit", {"t": "2015-01-01"}, "from 2013-01-07 to 2014-01-06"),
        (plots.intensity_map, "fit", {"kind": "mean"}, "'conditional' or 'trend'"),
        (plots.interaction, "fit", {"against": "r"}, "'scale', 'distance' or 'lag'"),
        (plots.residual_map, "residuals", {"kind": "deviance"}, "'z', 'raw' or 'pearson'"),
        (plots.trace, "chains", {"statistic": "covered_2"}, "count, covered_1"),
    ],
)
def test_bad_options_leave_no_figure_open(made, plot, subject, options, message):
    with pytest.raises(ValueError, match=message):
        plot(made[subject], **options)
    assert pyplot.get_fignums() == []
