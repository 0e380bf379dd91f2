import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics import Residuals, residuals
from tests.diagnostics.helpers import CUBE, POLYGON, errors_off, poisson, slope


@pytest.fixture(scope="module")
def sloping():
    return poisson(POLYGON, slope, 0.6, np.random.default_rng(0))


@pytest.fixture(scope="module")
def flat_residuals(sloping):
    return residuals(st.AreaInteractionEstimator([], engine="python").fit(sloping))


def test_columns_follow_their_definitions():
    points = [(0.1, 0.1, 0.1), (0.2, 0.1, 0.2), (0.1, 0.2, 0.3), (0.9, 0.9, 1.0), (0.9, 0.1, 0.5)]
    table = Residuals(points, [1, 1, 0, 0, 0], [0, 0, 0.5, 0.25, 0.25], [4, 16, 9, 4, 0], CUBE).by_time(2)
    assert table.iloc[0].to_dict() == pytest.approx(
        {"start": 0, "end": 0.5, "observed": 2, "expected": 4.5, "volume": 0.5, "raw": -2.5}
        | {"pearson": 1 / 2 + 1 / 4 - 1.5, "z": -2.5 / 4.5**0.5}
    )
    assert table.iloc[1][["expected", "volume"]].tolist() == [1, 0.25]


def test_expected_counts_are_the_integral_of_a_known_intensity():
    process = st.AreaInteractionProcess(CUBE, [], lambda x, y, t: 800 * x * t, intensity_bound=800)
    found = residuals(process, process.simulate(random_state=0))
    assert found.by_time(2)["expected"].tolist() == pytest.approx([50, 150], rel=0.01)
    assert found.by_place((2, 1))["expected"].tolist() == pytest.approx([50, 150], rel=0.01)


@pytest.mark.slow
def test_residuals_average_zero_under_the_true_model_and_not_under_a_wrong_one():
    scales = [(0.6, 1.5)]
    true = st.AreaInteractionProcess(POLYGON, scales, slope, theta=[1.2], intensity_bound=0.6)
    wrong = st.AreaInteractionProcess(POLYGON, scales, slope, theta=[0.6], intensity_bound=0.6)
    patterns = true.simulate_many(40, random_state=0)

    def errors(process, patterns):
        tables = [residuals(process, events, random_state=i).by_time(2) for i, events in enumerate(patterns)]
        return np.abs(errors_off([table[["raw", "pearson"]] for table in tables], 0))

    assert errors(true, patterns).max() < 3.5
    assert errors(wrong, patterns[:10]).min() > 3.5


def test_every_table_adds_up_to_the_total(flat_residuals, sloping):
    total, columns = flat_residuals.total, ["observed", "expected", "volume", "raw", "pearson"]
    assert total["observed"] == len(sloping)
    assert total[["expected", "volume"]].tolist() == pytest.approx([len(sloping), POLYGON.volume], rel=0.01)
    for table in (
        flat_residuals.by_time(7),
        flat_residuals.by_place(5),
        flat_residuals.against(lambda x, y, t: np.where(y > 7, np.nan, x)),
        flat_residuals.against(lambda x, y, t: np.where(y > 7, None, np.where(x > 5, "east", "west"))),
    ):
        assert table[columns].sum().tolist() == pytest.approx(total[columns].tolist(), abs=1e-6)


def test_a_covariate_left_out_shows_and_one_put_in_does_not(flat_residuals, sloping):
    table = flat_residuals.against(slope, bins=4)
    assert table["expected"].to_numpy() == pytest.approx(len(sloping) / 4, rel=0.02)
    assert table["z"].iloc[0] < -3 < 3 < table["z"].iloc[-1]
    fit = st.AreaInteractionEstimator([], offset=slope, engine="python").fit(sloping)
    assert residuals(fit).against(slope, bins=4)["z"].abs().max() < 3


def test_an_indicator_gets_two_rows_and_categories_their_names(flat_residuals, sloping):
    east = int((sloping.coords[:, 0] > 5).sum())
    table = flat_residuals.against(lambda x, y, t: (x > 5) * 1.0)
    assert table["observed"].tolist() == [len(sloping) - east, east]
    table = flat_residuals.against(lambda x, y, t: np.where(x > 5, "east", "west"))
    assert table.set_index("category")["observed"].to_dict() == {"east": east, "west": len(sloping) - east}


def test_a_border_corrected_fit_has_residuals_inside_its_border(sloping):
    fit = st.AreaInteractionEstimator([(0.2, 1)], border=True, engine="python").fit(sloping)
    found = residuals(fit)
    assert found.window.t == (12, 28)
    assert found.total["observed"] == fit.region_.contains(sloping.coords).sum()


def test_bad_input(flat_residuals, sloping):
    for bins in (0, 2.5, [3, 1], "weekly"):
        with pytest.raises(ValueError, match="bins="):
            flat_residuals.by_time(bins)
    with pytest.raises(TypeError, match="function"):
        flat_residuals.against("rain")
    with pytest.raises(ValueError, match="missing wherever"):
        flat_residuals.against(lambda x, y, t: x * np.nan)
    with pytest.raises(ValueError, match="not been fitted"):
        residuals(st.AreaInteractionEstimator([]))
    with pytest.raises(ValueError, match="holds no events"):
        residuals(st.AreaInteractionProcess(CUBE, [], 5))
    with pytest.raises(ValueError, match="must be the same"):
        residuals(st.AreaInteractionProcess(CUBE, [], 5), sloping)
    with pytest.raises(ValueError, match="trend is zero or missing"):
        residuals(st.AreaInteractionProcess(POLYGON, [], lambda x, y, t: (x > 5) * 1.0), sloping)
