"""How often the adjusted likelihood ratio test rejects a true model at the 5% level, under clustering."""

import warnings

import numpy as np
from scipy.special import chdtrc

import stmai_bridge as st

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
SCALES, INTENSITY, THETA = [(0.06, 0.08)], 500, [2.0]
TRENDS = {"x": 1, "x + y + t": 3}
WITH_SMOOTHS = [("1", "s(t)"), ("1", "s(x, y, k=64)"), ("s(t)", "s(t) + x")]


def p_values(events: st.PointPattern) -> list[float]:
    """For each useless trend, the adjusted p-value and the one that treats the events as independent."""

    def fit(trend: str) -> st.AreaInteractionEstimator:
        return st.AreaInteractionEstimator(SCALES, trend, grid=(18, 18, 18), engine="python").fit(events)

    def log_likelihood(model: st.AreaInteractionEstimator) -> float:
        rows = model.quadrature_
        log_odds = rows[model.coef_.index] @ model.coef_ + np.log(rows["weight"])
        return float((rows["event"] * log_odds - np.logaddexp(0, log_odds)).sum())

    small, found = fit("1"), []
    for trend, df in TRENDS.items():
        large = fit(trend)
        unadjusted = chdtrc(df, 2 * (log_likelihood(large) - log_likelihood(small)))
        found += [st.diagnostics.anova(small, large)["p_value"][1], unadjusted]
    for pair in WITH_SMOOTHS:
        found += [st.diagnostics.anova(*map(fit, pair))["p_value"][1], np.nan]
    return found


def main(n_patterns: int = 600) -> None:
    warnings.simplefilter("ignore", st.QuadratureWarning)
    process = st.AreaInteractionProcess(CUBE, SCALES, INTENSITY, THETA)
    patterns = process.simulate_many(n_patterns, random_state=0)
    rates = (np.array([p_values(events) for events in patterns]) <= 0.05).mean(axis=0).reshape(-1, 2)
    print(f"{n_patterns} patterns of {np.mean([len(events) for events in patterns]):.0f} events")
    pairs = [*(("1", trend) for trend in TRENDS), *WITH_SMOOTHS]
    rows = (
        [*pair, f"{adjusted:.1%}", "" if pair in WITH_SMOOTHS else f"{plain:.1%}"]
        for pair, (adjusted, plain) in zip(pairs, rates, strict=True)
    )
    print_table(["smaller trend", "larger trend", "adjusted", "not adjusted"], rows)


if __name__ == "__main__":
    main()
