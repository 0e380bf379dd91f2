"""How often 95% intervals cover the γ that made a synthetic city, over repeated cities.

python -m benchmarks.synthetic_city [--cities N] [--jobs N]
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stmai_bridge as st
from stmai_bridge.inference.tasks import run_tasks
from stmai_bridge.paper import published
from stmai_bridge.paper.analysis import fit_by_recipe, prepare
from stmai_bridge.paper.city import make_city, write_city

SCALES = published.CITY_SCALES


def one_city(seed: int, number: int) -> list[dict]:
    """Draw a city, and estimate log γ in three ways."""
    rng = np.random.default_rng([seed, number])
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", st.StmaiWarning)
        city = make_city(rng)
        cases = city.draw_cases(rng)
        files = write_city(city, cases, Path(folder))
        data = prepare(files.cases, files.census, "population", None, {}, rng)

        def default(events: st.PointPattern, offset: object) -> st.AreaInteractionEstimator | None:
            try:
                return st.AreaInteractionEstimator(
                    SCALES, offset=offset, engine="python", random_state=rng
                ).fit(events)
            except st.FitError:
                return None

        fits = {
            "Default, exact cases and true offset": (default(cases, city.offset), "gibbs"),
            "Default, from the files": (default(data.events, data.offset), "gibbs"),
            "Paper's recipe, from the files": (fit_by_recipe(data, SCALES, "python"), "independence-profile"),
        }
        rows = []
        for method, (fit, interval) in fits.items():
            if fit is None:
                continue
            theta = np.column_stack([fit.coef_, fit.conf_int(method=interval)])[1:]
            for j, (scale, gamma) in enumerate(zip(fit.scales_, published.CITY_GAMMA, strict=True)):
                estimate, lower, upper = np.exp(theta[j] / scale.volume)
                labels = {"city": number, "cases": len(cases), "method": method, "parameter": f"γ_{j + 1}"}
                rows.append(labels | {"estimate": estimate, "covers": lower <= gamma <= upper})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=100)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results = run_tasks(one_city, options.seed, range(options.cities), options.jobs, "Cities")
    rows = pd.DataFrame([row for result in results for row in result])
    counts = rows.groupby("city")["cases"].first()
    print(f"{options.cities} synthetic cities of {counts.mean():.0f} cases (s.d. {counts.std():.0f}).\n")
    truths = [f"γ_{j + 1} = {gamma:.2f}: median, coverage" for j, gamma in enumerate(published.CITY_GAMMA)]
    print(f"| Method | Fitted | {' | '.join(truths)} |\n|{'---|' * 5}")
    for method, fitted in rows.groupby("method", sort=False):
        cells = [
            f"{part['estimate'].median():.2f}, {part['covers'].mean():.0%}"
            for _, part in fitted.groupby("parameter")
        ]
        print(f"| {method} | {fitted['city'].nunique()} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
