"""The scikit-learn estimator of the sequential model."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from ...arrays import Seed
from ...interactions import Area, Interaction
from ...trend.covariates.base import Function
from ...trend.formula.trend import Trend
from ..fitted import Estimator
from ..options import SEQUENTIAL
from .chosen import BACKGROUND, SIZES

LEARNT = "learnt"


class SequentialEstimator(Estimator):
    """Fit a model in which only earlier events change the rate, for forecasts and scenarios.

    The model is that of `SequentialProcess`, fitted by its likelihood. With no arguments it chooses
    everything. Events of one reported time, such as one day, do not act on each other, and any jitter in
    time is undone.

    A background that is wrong passes for interaction here. To test for interaction, use the permutation
    method.

    If the events have types, each has its own level, and its own learnt map.

    Parameters
    ----------
    interaction : Interaction, optional
        Area, Strauss, Geyer and hard-core terms, joined by `+`. By default, many sizes under a penalty:
        for any neighbour, and also for one of the same type if there are types.
    trend : str
        A formula, as in `GibbsEstimator`. It may start with "learnt", which stands for a map and a level that
        are learnt from the earlier events, as in "learnt + rain". It may use `type`, as in "type * rain".
    offset, covariates, random_state, border, n_jobs
        As in `GibbsEstimator`, whose attributes and methods this class has.
    engine : str
        "glm" or "mgcv", which are R's, "python" or "auto".

    Examples
    --------
    >>> from stmai_bridge import PointPattern, Window
    >>> window = Window.box((0, 1), (0, 1), (0, 10))
    >>> fit = SequentialEstimator().fit(PointPattern(window.sample(200, random_state=1), window))
    >>> total = fit.forecast((10, 11), n_simulations=39).counts().iloc[0]
    >>> bool(total["lower"] < 20 < total["upper"])
    True
    """

    def __init__(
        self,
        interaction: Interaction | None = None,
        trend: str = LEARNT,
        offset: Function | float | None = None,
        covariates: Mapping[str, Function] | None = None,
        *,
        engine: str = "auto",
        random_state: Seed = 0,
        border: bool | Sequence[float] = False,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _model(
        self, given: dict[str, Any], labels: tuple[str, ...]
    ) -> tuple[Interaction, Trend, dict[str, Any]]:
        interaction, formula, covariates = given["interaction"], given["trend"], given["covariates"]
        is_learnt, rest = (False, formula) if LEARNT in (covariates or ()) else split_learnt(formula)
        trend = Trend(rest, covariates, given["offset"], labels)
        if unused := [name for name in covariates or () if name not in trend.covariates]:
            raise ValueError(
                f"The trend does not use the covariate {unused[0]!r}. Add it, as in trend='{formula} + "
                f"{unused[0]}'."
            )
        chosen = tuple(compress((SIZES, BACKGROUND), (interaction is None, is_learnt)))
        terms = Area([]) if interaction is None else interaction
        return terms, trend, {"method": SEQUENTIAL, "chosen": chosen}


def split_learnt(formula: Any) -> tuple[bool, Any]:
    """Whether a formula asks for a learnt background, and the rest of it.

    >>> split_learnt("learnt + rain")
    (True, 'rain')
    """
    if not isinstance(formula, str) or LEARNT not in re.findall(r"\w+", formula):
        return False, formula
    if not (parts := re.fullmatch(rf"\s*{LEARNT}\s*(?:\+\s*(\S.*))?", formula, re.DOTALL)):
        raise ValueError(
            f"The trend {formula!r} is not valid. Put {LEARNT} first, and add any other terms with +."
        )
    return True, parts[1] or "1"
