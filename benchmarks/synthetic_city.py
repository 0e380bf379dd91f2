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
from benchmarks.reporting import print_table
from stmai_bridge.paper import published
from stmai_bridge.paper.analysis import fit_by_recipe, prepare
from stmai_bridge.paper.city import make_city, write_city
from stmai_bridge.parallel import run_tasks

SCALES = published.CITY_SCALES


def one_city(seed: int, number: int) -> list[dict]:
    """Draw a city, write its files, and estimate γ from them in three ways."""
    rng = np.random.default_rng([seed, number])
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", st.StmaiWarning)
        city = make_city(rng)
        cases = city.draw_cases(rng)
        files = write_city(city, cases, Path(folder))
        data = prepare(files.cases, files.census, "population", None, {}, rng)

        def logistic(**trend: object) -> st.AreaInteractionEstimator | None:
            estimator = st.AreaInteractionEstimator(SCALES, engine="python", random_state=rng, **trend)
            try:
                return estimator.fit(data.events)
            except st.FitError:
                return None

        fits = {
            "Default method, season fitted jointly": (logistic(**data.joint_trend), "gibbs"),
            "Default method, season as an offset": (logistic(offset=data.baseline * data.season), "gibbs"),
            "The paper's recipe": (fit_by_recipe(data, SCALES, "python"), "independence-profile"),
        }
        rows = []
        for method, (fit, interval) in fits.items():
            if fit is None:
                continue
            theta = np.column_stack([fit.coef_, fit.conf_int(method=interval)])[-len(SCALES) :]
            for j, (scale, gamma) in enumerate(zip(fit.scales_, published.CITY_GAMMA, strict=True)):
                estimate, lower, upper = np.exp(theta[j] / scale.volume)
                labels = {"city": number, "cases": len(cases), "method": method, "parameter": f"γ_{j + 1}"}
                rows.append(labels | {"estimate": estimate, "covers": lower <= gamma <= upper})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=200)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results = run_tasks(one_city, options.seed, range(options.cities), options.jobs, "Cities")
    rows = pd.DataFrame([row for result in results for row in result])
    counts = rows.groupby("city")["cases"].first()
    print(f"{options.cities} synthetic cities of {counts.mean():.0f} cases (s.d. {counts.std():.0f}).\n")
    truths = [f"γ_{j + 1} = {gamma:.2f}: median, coverage" for j, gamma in enumerate(published.CITY_GAMMA)]
    table = [
        [method, fitted["city"].nunique(), *(_figures(part) for _, part in fitted.groupby("parameter"))]
        for method, fitted in rows.groupby("method", sort=False)
    ]
    print_table(["Method", "Fitted", *truths], table)


def _figures(rows: pd.DataFrame) -> str:
    return f"{rows['estimate'].median():.2f}, {rows['covers'].mean():.0%}"


if __name__ == "__main__":
    main()
