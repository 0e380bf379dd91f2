"""The scikit-learn estimators of the Gibbs models."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from ..arrays import Seed
from ..interactions import Interaction
from ..trend.covariates.base import Function
from .fitted import Estimator


class GibbsEstimator(Estimator):
    """Fit a model of events that attract or repel each other, with any interaction.

    The model is log λ(u; x) = β · terms(u) + log offset(u) + θ · T(u; x), where T is the interaction's.

    Parameters
    ----------
    interaction : Interaction
        Terms from `stmai_bridge.interactions`, joined by `+`.
    trend : str
        A formula in x, y, t and the covariates' names, such as "x + log(rain)" or "s(x, y) + s(t)".
    offset : callable or float, optional
        A function of (x, y, t) that multiplies the intensity, such as a population density.
    covariates : dict of callable, optional
        Functions of (x, y, t), by name.
    method : str
        "logistic" maximises the pseudo-likelihood on random dummy points, and the paper's "berman-turner"
        on the centres of cells. "permutation" estimates θ with no background, by swapping the events' times.
        "likelihood" is Monte Carlo maximum likelihood.
    grid : (int, int, int), optional
        The numbers of cells (nx, ny, nt), with one dummy point in each. None chooses the dummy points.
    engine : str
        "glm" or "spatstat", which are R's, or "python". "auto" takes "glm" if R works and can hold the table.
    random_state : int, Generator or None
        Seeds the dummy points.
    border : bool or (float, float)
        For a pattern that goes on outside the window: True fits only what is out of the outside's reach, and
        (distance, lag) says how much to leave out. Events in the border still count as neighbours.
    dummy : array, optional
        Dummy points of your own, as a (k, 3) array. The logistic method takes them to be uniform.
    n_jobs : int, optional
        The number of joblib workers.
    weights : str, optional
        "dirichlet" weighs each point of "berman-turner" by the volume that is nearest to it.
    swap_within : (float, float), optional
        The "permutation" method swaps only events that are within this distance and this lag.

    Examples
    --------
    >>> from stmai_bridge.interactions import Strauss
    >>> from stmai_bridge import PointPattern, Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(400, random_state=1), window)
    >>> fit = GibbsEstimator(Strauss(0.05, 0.1), engine="python").fit(events)
    >>> fit.summary().interaction["verdict"].tolist()
    ['unclear']
    """

    def __init__(
        self,
        interaction: Interaction,
        trend: str = "1",
        offset: Function | float | None = None,
        covariates: Mapping[str, Function] | None = None,
        method: str = "logistic",
        grid: Sequence[int] | None = None,
        engine: str = "auto",
        random_state: Seed = 0,
        *,
        border: bool | Sequence[float] = False,
        dummy: ArrayLike | None = None,
        n_jobs: int | None = None,
        weights: str | None = None,
        swap_within: Sequence[float] | None = None,
    ) -> None:
        self._keep(locals())


class AreaInteractionEstimator(GibbsEstimator):
    """Fit the paper's multi-scale area-interaction model: `GibbsEstimator` with `Area(scales)`.

    Parameters
    ----------
    scales : list of (float, float)
        The radius and the half-height of each cylinder. An empty list gives the Poisson model.
    trend, offset, covariates, method, grid, engine, random_state, border, dummy, n_jobs, weights, swap_within
        As in `GibbsEstimator`, whose attributes and methods this class has.

    Examples
    --------
    >>> from stmai_bridge import PointPattern, Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(400, random_state=1), window)
    >>> fit = AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> fit.summary().interaction["verdict"].tolist()
    ['unclear']
    """

    def __init__(
        self,
        scales: ArrayLike,
        trend: str = "1",
        offset: Function | float | None = None,
        covariates: Mapping[str, Function] | None = None,
        method: str = "logistic",
        grid: Sequence[int] | None = None,
        engine: str = "auto",
        random_state: Seed = 0,
        *,
        border: bool | Sequence[float] = False,
        dummy: ArrayLike | None = None,
        n_jobs: int | None = None,
        weights: str | None = None,
        swap_within: Sequence[float] | None = None,
    ) -> None:
        self._keep(locals())
