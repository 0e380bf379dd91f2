"""How the files fit_v2_*.json and their answers were made, at commit df1ecf9. Never write them again."""

import json
from pathlib import Path

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))


def clumps(n_parents, n, spread):
    """Synthetic events around uniform parents."""
    rng = np.random.default_rng(0)
    parents = rng.uniform(0.1, 0.9, (n_parents, 3))
    points = parents[np.arange(n) % n_parents] + rng.uniform(-spread, spread, (n, 3))
    return st.PointPattern(points.round(6), CUBE)


def fits():
    events, scale = clumps(90, 150, 0.04), (0.05, 0.06)
    hybrid = Area([scale]) + Geyer(0.15, 0.1, saturation=2) + HardCore(0.001, 0.001)
    settings = {
        "hybrid": (hybrid, {"trend": "x + s(t, k=5)"}),
        "planar": (Area([(0.02, 1)]), {}),
        "permutation": (Area([(0.02, 0.02)]), {"method": "permutation", "trend": "x:t", "border": True}),
        "confined": (Area([scale]), {"method": "permutation", "swap_within": (0.5, None)}),
        "dirichlet": (
            Area([(0.1, 0.1)]),
            {"method": "berman-turner", "weights": "dirichlet", "grid": (16,) * 3},
        ),
        "likelihood": (Geyer(0.1, 0.1, saturation=1), {"method": "likelihood"}),
    }
    for name, (interaction, options) in settings.items():
        data = {"permutation": clumps(260, 300, 0.04), "likelihood": clumps(50, 55, 0.04)}.get(name, events)
        yield name, st.GibbsEstimator(interaction, engine="python", **options).fit(data)
    options = {"n_terms": 1, "kinds": "area", "trend": "s(x, k=5)", "calibrate": True, "engine": "python"}
    yield "calibrated", st.select_interaction(clumps(25, 150, 0.02), [0.03], [0.03], **options).best_


def answers_of(fit):
    table = fit.quadrature_
    rates = {} if fit.method == "permutation" else {"rates": fit.predict(CUBE.sample(3, 1)).tolist()}
    return {
        "coef": fit.coef_.tolist(),
        "intervals": fit.conf_int().to_numpy().ravel().tolist(),
        "rows": [len(table)],
        "table": table.abs().mean().tolist(),
        **rates,
    }


if __name__ == "__main__":
    folder, answers = Path(__file__).parent, {}
    for name, fit in fits():
        fit.save(folder / f"fit_v2_{name}.json")
        answers[name] = answers_of(fit)
    (folder / "answers_v2.json").write_text(json.dumps(answers, indent=1) + "\n")
