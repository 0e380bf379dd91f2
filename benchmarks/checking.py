"""The level and power of the Monte Carlo tests, and the bias of K and g: `python -m benchmarks.checking`."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

import stmai_bridge as st
from stmai_bridge.diagnostics import envelope_test, interaction_test, k_function, pair_correlation

N_TESTS, N_SIMULATIONS = 200, 19
CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
POLYGON = st.Window(
    shapely.Polygon([(0, 0), (1, 0.1), (0.9, 0.5), (0.5, 0.45), (0.4, 1), (0, 0.9)]).difference(
        shapely.Point(0.25, 0.25).buffer(0.1)
    ),
    t=(0, 1),
)
CLUSTERED = st.AreaInteractionProcess(CUBE, [(0.04, 0.05)], 1000, theta=[2.5])


def slope(x: Any, y: Any, t: Any) -> Any:
    """An intensity that is a function of place times a function of time."""
    return 200 * (0.5 + 2 * x) * (0.5 + t)


UNEVEN = st.AreaInteractionProcess(POLYGON, [], slope, intensity_bound=750)


def rejections(n_tests: int) -> Iterator[tuple[str, list[bool]]]:
    """Every test has its own pattern and its own simulations."""
    rng = np.random.default_rng(0)
    options: dict[str, Any] = {"simulations": N_SIMULATIONS, "random_state": rng}
    drawn = CLUSTERED.simulate_many(n_tests * (N_SIMULATIONS + 1), random_state=rng)
    clustered, spare = drawn[:n_tests], drawn[n_tests:]
    for summary in ("K", "pcf"):
        tests = (
            envelope_test(CLUSTERED, events, summary=summary, simulations=spare[i::n_tests])
            for i, events in enumerate(clustered)
        )
        yield f"Envelope, {summary} | the true clustered model", [test.rejected for test in tests]
    tests = (envelope_test(CLUSTERED, events, n_steps=200, **options) for events in clustered)
    yield "Envelope, K, `n_steps=200` | the true clustered model", [test.rejected for test in tests]
    fits = (
        st.AreaInteractionEstimator(CLUSTERED.scales, engine="python").fit(events) for events in clustered
    )
    tests = (envelope_test(fit, n_steps=600, **options) for fit in fits)
    yield "Envelope, K, `n_steps=600` | the clustered model, fitted", [test.rejected for test in tests]

    uneven = UNEVEN.simulate_many(n_tests, random_state=rng)
    fits = (st.AreaInteractionEstimator([], offset=slope, engine="python").fit(events) for events in uneven)
    yield (
        "No interaction | uneven Poisson, in a polygon",
        [interaction_test(fit, **options).rejected for fit in fits],
    )
    tests = (interaction_test(events, null="permutation", **options) for events in uneven)
    yield "Permutation | uneven Poisson, in a polygon", [test.rejected for test in tests]
    yield (
        "No interaction, 99 simulations | clustered",
        [interaction_test(each, random_state=rng).rejected for each in clustered],
    )


def biases(n_patterns: int) -> Iterator[tuple[str, Any]]:
    """Estimates over their Poisson values, at 3 distances and 3 lags."""
    lags = [0.05, 0.1, 0.2]
    flat = st.AreaInteractionProcess(POLYGON, [], 400)
    for name, process, intensity in (("constant, estimated", flat, None), ("uneven, known", UNEVEN, slope)):
        patterns = process.simulate_many(n_patterns, random_state=1)
        for estimate in (k_function, pair_correlation):
            found = [estimate(events, lags, lags, intensity=intensity) for events in patterns]
            yield f"{found[0].name} | {name}", np.array([each.values / each.poisson for each in found])


def main(n_tests: int = N_TESTS) -> None:
    print(
        "| Summary | Intensity | Mean over Poisson value | Largest gap, in standard errors "
        "|\n|---|---|---|---|"
    )
    for label, ratios in biases(5 * n_tests):
        means, errors = ratios.mean(axis=0), ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios))
        print(
            f"| {label} | {means.min():.3f} to {means.max():.3f} | {np.abs((means - 1) / errors).max():.1f} |"
        )
    print(f"\n| Test at 5% | Patterns | Rejected, of {n_tests} |\n|---|---|---|")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.ConvergenceWarning)
        for label, rejected in rejections(n_tests):
            print(f"| {label} | {np.mean(rejected):.1%} |", flush=True)


if __name__ == "__main__":
    main()
