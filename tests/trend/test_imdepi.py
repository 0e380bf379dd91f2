import numpy as np
import pytest

import stmai_bridge as st
from tests.trend.rscript import numbers_from_shared_r

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def germany():
    events = st.engines.load_r_data("surveillance::imdepi")
    return events, st.engines.load_r_data("surveillance::districtsD")


def test_poisson_fit_with_population_and_season_agrees_with_twinstim(germany):
    events, districts = germany
    code = """
        data(imdepi, package = "surveillance", envir = environment())
        fit <- surveillance::twinstim(endemic = ~ offset(log(popdensity)) + I(start / 365) +
            sin(2 * pi * start / 365) + cos(2 * pi * start / 365), data = imdepi, verbose = FALSE)
        c(coef(fit), sqrt(diag(vcov(fit))), unique(imdepi$stgrid$start))
    """
    theirs, errors, months = np.split(numbers_from_shared_r(code), [4, 8])
    theirs[0] += np.log(2)  # twinstim's intercept is for each of the two finetypes
    # Its trend is constant in each month, and its densities use the districts' official areas.
    density = districts.attributes["POPULATION"] / districts.attributes["AREA"]
    fit = st.AreaInteractionEstimator(
        [],
        trend="I(start / 365) + sin(2*pi*start/365) + cos(2*pi*start/365)",
        covariates={"start": st.trend.TimeSeries(months, months)},
        offset=st.trend.ZoneValues(districts, density),
        grid=(80, 80, 84),
        engine="python",
    ).fit(events)
    assert (abs(fit.coef_ - theirs) < 0.25 * errors).all()
    assert np.sqrt(np.diag(fit.vcov())) == pytest.approx(errors, rel=0.05)


def test_fit_with_smoothed_population_and_season_is_saved_whole(germany, tmp_path):
    events, districts = germany
    population = st.trend.population_density(districts, "POPULATION", events.window)
    season = st.trend.fit_season(events, period=365.25, step=7, n_harmonics=1)
    with pytest.warns(st.DataWarning, match="200 of the 636 events have exactly the place of another"):
        fit = st.AreaInteractionEstimator([(25, 30)], offset=population * season, engine="python").fit(events)
    assert (len(fit.events_), len(events.window.polygon.geoms)) == (636, 5)
    assert fit.conf_int().loc["theta_1", "lower"] > 0

    anywhere = events.window.sample(20_000, 0)
    people = population(*anywhere.T) * events.window.area
    assert abs(people.mean() - districts.attributes["POPULATION"].sum()) < 4 * people.std() / np.sqrt(20_000)
    fit.save(tmp_path / "fit.json")
    np.testing.assert_allclose(
        st.load(tmp_path / "fit.json").predict(anywhere), fit.predict(anywhere), rtol=1e-10
    )
