"""The scikit-learn estimator of the sequential model."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...arrays import Seed
from ...interactions import Area, Interaction
from ...trend.covariates.base import Function
from ...trend.formula.trend import Trend
from ..fitted import Estimator
from ..options import SEQUENTIAL
from .chosen import BACKGROUND, SIZES


class SequentialEstimator(Estimator):
    """Fit a model of what follows an event, for forecasts and scenarios. Only earlier events change the rate.

    The model is that of `SequentialProcess`, fitted by its likelihood. With no arguments it chooses everything.
    Events of one reported time, such as one day, do not act on each other, and any jitter in time is undone.

    A background that is wrong passes for interaction here. To test for interaction, use the permutation method.

    Parameters
    ----------
    interaction : Interaction, optional
        Area, Strauss, Geyer and hard-core terms, joined by `+`. By default, many sizes under a penalty.
    trend : str, optional
        A formula, as in `GibbsEstimator`. By default, maps and levels are learnt from the earlier events, and
        each covariate is added to them as a linear term.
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
        trend: str | None = None,
        offset: Function | float | None = None,
        covariates: Mapping[str, Function] | None = None,
        *,
        engine: str = "auto",
        random_state: Seed = 0,
        border: bool | Sequence[float] = False,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _model(self, given: dict[str, Any]) -> tuple[Interaction, Trend, dict[str, Any]]:
        interaction, formula, covariates = given["interaction"], given["trend"], given["covariates"]
        chosen = (*[SIZES] * (interaction is None), *[BACKGROUND] * (formula is None))
        if formula is None:
            formula = " + ".join(["1", *(f"`{name}`" for name in covariates or ())])
        trend = Trend(formula, covariates, given["offset"])
        return (
            Area([]) if interaction is None else interaction,
            trend,
            {"method": SEQUENTIAL, "chosen": chosen},
        )
