"""Estimates and standard errors in the planar case, beside those of spatstat's ppm and vcov.ppm.

Both sides correct the border. Without that they fit slightly different models: ppm cuts a disc by the window
only if it meets another disc.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone

import stmai_bridge as st

from .coverage import CUBE
from .fit_peer import HALF_HEIGHT, PeerFit, ppm
from .reporting import print_table

RADIUS, BORDER = 0.03, 0.06
DUMMIES: dict[str, Any] = {
    "berman-turner": {"grid": (100, 100, 1)},
    "logistic": {"dummy": CUBE.sample(10_000, 1)},
}


def planar_pattern(intensity: float, theta: float) -> st.PointPattern:
    process = st.AreaInteractionProcess(CUBE, [(RADIUS, HALF_HEIGHT)], intensity, theta=[theta])
    return process.simulate(random_state=0)


def side_by_side(
    events: st.PointPattern, radii: list[float], variance: bool, **options: Any
) -> tuple[st.AreaInteractionEstimator, PeerFit]:
    """Our fit and ppm's, on the same dummy points. ppm takes them all, and drops the border itself."""
    scales = [(radius, HALF_HEIGHT) for radius in radii]
    whole = st.AreaInteractionEstimator(scales, engine="python", **options).fit(events)
    return clone(whole).set_params(border=(BORDER, 0)).fit(events), ppm(
        whole, variance=variance, border=BORDER
    )


def rows() -> Iterator[list[Any]]:
    for name, events in ("clustered", planar_pattern(600, 2)), ("inhibited", planar_pattern(250, -2)):
        for radii, method in product([[RADIUS], [RADIUS / 2, RADIUS]], DUMMIES):
            ours, theirs = side_by_side(events, radii, True, method=method, **DUMMIES[method])
            errors = np.sqrt(np.diag(ours.vcov()))[1:]
            model = "AreaInter" if len(radii) == 1 else "Hybrid"
            for j, radius in enumerate(radii):
                figures = ours.theta_[j], theirs.theta[j], errors[j], theirs.errors[j]
                yield [f"{name}, {len(events)} events", model, method, radius, *map("{:.3f}".format, figures)]


def main() -> None:
    print_table(["pattern", "model", "method", "radius", "θ", "θ by ppm", "SE", "SE by vcov.ppm"], rows())


if __name__ == "__main__":
    main()
