"""What every scikit-learn estimator has: it is a thin wrapper around a `Fit`."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
import pandas as pd
import shapely
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ..arrays import Floats, Seed
from ..engines.solve import profile_intervals
from ..geometry.pattern import PointPattern, Points, in_frame, is_same
from ..geometry.scales import Scale
from ..geometry.typed import labels_of, sample_typed, with_labels
from ..geometry.window import Window
from ..interactions import Area, Interaction
from ..process.model import GibbsProcess
from ..process.runs import checked_count
from ..process.sequential import SequentialProcess, refuse_chain_options
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from . import saved
from .blocks import Block, pattern_and_blocks
from .bootstrap import Bootstrap, bootstrap
from .fit import Fit
from .forecast import Forecast, Period, target_of
from .forecast_chains import forecast_by_chains
from .intervals import FEWEST_PATTERNS, check_level, interval_table, wald_limits
from .methods import fit_class, fit_model
from .options import ARGUMENTS, SEQUENTIAL, Options
from .prediction import check_points, predict, trend_under
from .sequential.fit import SequentialFit
from .sequential.forecast import forecast_in_sequence
from .summary import Summary, summarise

Functions: TypeAlias = Mapping[str, Function] | None
_INTERVALS = ("gibbs", "bootstrap", "independence-profile", "independence-wald")


class Estimator(BaseEstimator):
    """The base of `GibbsEstimator` and `SequentialEstimator`."""

    _fit: Fit | None = None

    def _keep(self, arguments: dict[str, Any]) -> None:
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _model(
        self, given: dict[str, Any], labels: tuple[str, ...]
    ) -> tuple[Interaction, Trend, dict[str, Any]]:
        """The interaction, the trend, and any options that are not arguments, for events with these types."""
        interaction = Area(given["scales"]) if "scales" in given else given["interaction"]
        return interaction, Trend(given["trend"], given["covariates"], given["offset"]), {}

    def fit(self, events: PointPattern | Sequence[Block], y: None = None) -> Self:
        """Estimate the coefficients.

        Parameters
        ----------
        events : PointPattern
            The events, or some blocks from `split_into_blocks`.
        y : None
            Only there for scikit-learn.

        Returns
        -------
        estimator
            This estimator, fitted.

        Raises
        ------
        FitError
            If the data do not determine the coefficients. The message says why.
        """
        self._fit, given = None, self.get_params(deep=False)
        pattern, blocks = pattern_and_blocks(events)
        # Copies, so that changing a list or an array later cannot change the fit.
        options = {name: deepcopy(given[name]) for name in ARGUMENTS if name in given}
        options["random_state"] = given["random_state"]
        if "scales" in given:
            given["scales"] = pattern.window.georeference.as_durations(given["scales"], "scales")
        interaction, trend, more = self._model(given, labels_of(pattern))
        if options.get("method") == SEQUENTIAL:
            raise ValueError(
                "The sequential model is not a method of this estimator. Use SequentialEstimator."
            )
        self._fit = fit_model(pattern, interaction, trend, Options(**options, **more, blocks=blocks))
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return self._fit is not None

    @property
    def coef_(self) -> pd.Series:
        """The trend's coefficients, then theta_1 … theta_m."""
        return pd.Series(fit_of(self).coefficients.copy(), index=list(fit_of(self).names), name="estimate")

    @property
    def intercept_(self) -> float:
        """The trend's constant, on the log scale; 0 if the fit has none."""
        fit = fit_of(self)
        return float(fit.coefficients[0]) if fit.has_background and fit.trend.has_intercept else 0.0

    @property
    def theta_(self) -> Floats:
        """The strength of each term, free of units. θ_j > 0 is clustering."""
        return fit_of(self).theta.copy()

    @property
    def log_gamma_(self) -> Floats:
        """θ_j / (2π r_j² t_j) for an area term, in the window's units; θ_j for the other kinds."""
        return self.interaction_.log_gamma(self.theta_)

    @property
    def gamma_(self) -> Floats:
        """The paper's γ_j. Small units make it overflow; `log_gamma_` does not."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_gamma_)

    @property
    def alpha_(self) -> Floats | None:
        """The shell weights Σ_{i ≥ j} log γ_i, or None unless the terms are nested area scales."""
        return fit_of(self).interaction.shell_weights(self.theta_)

    @property
    def interaction_(self) -> Interaction:
        """The interaction that was fitted."""
        return fit_of(self).interaction.plain

    @property
    def scales_(self) -> tuple[Scale, ...]:
        """The radius, and the half-height or lag, of the term of each θ."""
        return self.interaction_.scales

    @property
    def events_(self) -> PointPattern:
        """The pattern, less any events at which the trend is missing, and less any types that are ignored."""
        return fit_of(self).events

    @property
    def region_(self) -> Window:
        """The window, less any border."""
        return fit_of(self).region

    @property
    def trend_(self) -> Trend:
        """The trend, with the knots and categories that it learnt."""
        return fit_of(self).trend

    @property
    def engine_(self) -> str:
        """The engine that made the estimate."""
        return fit_of(self).engine

    @property
    def r_object_(self) -> Any:
        """R's model, as an rpy2 object; None for the "python" engine."""
        return fit_of(self).r_object

    @property
    def process_(self) -> GibbsProcess | SequentialProcess:
        """The fitted model, ready to simulate."""
        return fit_of(self).process

    @property
    def quadrature_(self) -> pd.DataFrame:
        """The regression's rows: x, y, t, event, weight, S1 … Sm, log_offset, and a column a coefficient.

        A permutation fit has a row for each pair: first, second, observed, log_offset and the same columns.
        """
        return fit_of(self).likelihood.to_frame()

    @property
    def log_pl_(self) -> float:
        """The log pseudo-likelihood at its maximum, precise enough to compare models. It takes seconds."""
        fit_of(self).warn_of_own_border()
        return fit_of(self).log_pl.value

    @property
    def log_pl_noise_(self) -> float:
        """The standard deviation of `log_pl_` over its random points; NaN where that is not known."""
        return fit_of(self).log_pl.noise

    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients, allowing for dependence and for the dummy points' noise.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        fit = fit_of(self)
        return pd.DataFrame(fit.results.covariance.matrix.copy(), list(fit.names), list(fit.names))

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str = "gibbs",
        n_boot: int = 199,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        level : float
            The confidence level.
        method : str
            "gibbs" uses `vcov`, and "bootstrap" uses `bootstrap`. "independence-profile", the paper's, and
            "independence-wald" are the GLM's own. They treat the events as independent, and cover too seldom.
        n_boot, random_state, n_jobs
            As in `bootstrap`, for that method.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, and the columns `lower` and `upper`.
        """
        fit = fit_of(self)
        check_level(level)
        if method not in _INTERVALS:
            known = ", ".join(map(repr, _INTERVALS))
            raise ValueError(f"method={method!r} is not known. Use one of {known}.")
        if method == "bootstrap":
            return self.bootstrap(n_boot, random_state=random_state, n_jobs=n_jobs).conf_int(level)
        if method == "gibbs":
            limits = wald_limits(fit.coefficients, fit.results.covariance.errors, level)
        elif not fit.has_background:
            raise ValueError(
                f'The "{method}" intervals would count each event once for every pair that it is in, '
                'and so be several times too narrow. Use "gibbs" or "bootstrap" for this fit.'
            )
        elif method == "independence-profile":
            limits = profile_intervals(fit.table, fit.estimate, level)
        else:
            limits = wald_limits(fit.coefficients, fit.estimate.covariance.errors, level)
        return interval_table(limits, fit.names)

    def bootstrap(
        self,
        n_boot: int = 199,
        *,
        patterns: Sequence[PointPattern] | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> Bootstrap:
        """Fit the model again to patterns that are simulated from it.

        Parameters
        ----------
        n_boot : int
            The number of patterns.
        patterns : list of PointPattern, optional
            Patterns that were simulated earlier, to use in place of new ones.
        random_state : int, Generator or None
            Seeds the simulations and the fits.
        n_jobs : int, optional
            The number of joblib workers.

        Returns
        -------
        Bootstrap
        """
        return bootstrap(fit_of(self), n_boot, patterns, random_state, n_jobs)

    def summary(self, level: float = 0.95) -> Summary:
        """The estimates, their intervals and what they mean, as text and as tables.

        It also compares θ with the permutation estimate, which shows whether the background is incomplete.

        Parameters
        ----------
        level : float
            The intervals' confidence level.

        Returns
        -------
        Summary
        """
        return summarise(fit_of(self), level)

    @overload
    def predict(
        self, xyt: Points, *, kind: str = ..., covariates: Functions = ..., return_std: Literal[False] = ...
    ) -> Floats: ...

    @overload
    def predict(
        self, xyt: Points, *, kind: str = ..., covariates: Functions = ..., return_std: Literal[True]
    ) -> tuple[Floats, Floats]: ...

    def predict(
        self,
        xyt: Points,
        *,
        kind: str = "conditional",
        covariates: Functions = None,
        return_std: bool = False,
    ) -> Floats | tuple[Floats, Floats]:
        """The fitted intensity at points, in events per unit of area and of time.

        Parameters
        ----------
        xyt : array, DataFrame or PointPattern
            Rows of x, y and t. A pattern is converted to the fit's projection, calendar and units.
            A frame may have longitude and latitude in place of x and y, and a date in place of t.
            Times may be after the period, if the trend is defined there. In a model with types, a point gets
            the rate of its own `type`, or that of all types together if it has none.
        kind : {"conditional", "trend"}
            λ(u; x) given the observed events and no others, or the background λ(u) alone. A point on an
            event counts that event as a neighbour. For the fitted values, with each event left out in turn,
            use `process_.conditional_intensity(events_)`.
        covariates : dict of callable, optional
            New functions for some of the covariates, or for "offset".
        return_std : bool
            Whether to return standard errors too.

        Returns
        -------
        numpy.ndarray, or two of them
            The intensity at each point and, with `return_std`, its standard error.
        """
        rate, errors = predict(fit_of(self), xyt, kind, covariates, errors=return_std)
        return rate if errors is None else (rate, errors)

    def forecast(
        self,
        period: Period | None = None,
        *,
        region: Window | shapely.Geometry | None = None,
        given: bool = True,
        covariates: Functions = None,
        n_simulations: int = 199,
        n_steps: int | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> Forecast:
        """Simulate the fitted model in a period and a region, to get expected counts and their intervals.

        Parameters
        ----------
        period : (start, end), optional
            Two times, or the first and the last date. By default, the fit's own period. For another, a Gibbs
            model is first fitted again, by pseudo-likelihood, to allow for events beyond its own period.
        region : shapely polygon or Window, optional
            By default, the fit's own region. A window brings its period too.
        given : bool
            Whether the observed events outside that period and region stay, and attract or repel new ones.
            In a sequential model, those are the events before the period. What it learnt stays either way.
        covariates : dict of callable, optional
            New functions for some of the covariates, or for "offset".
        n_simulations : int
            The number of patterns.
        n_steps, random_state, n_jobs
            As in `GibbsProcess.simulate_many`. A sequential model has no chain, and takes no `n_steps`.

        Returns
        -------
        Forecast
            The patterns. Its `counts` gives expected counts and intervals, and its `map` says where.

        Examples
        --------
        >>> from stmai_bridge import AreaInteractionEstimator
        >>> window = Window.box((0, 1), (0, 1), (0, 10))
        >>> events = PointPattern(window.sample(200, random_state=1), window)
        >>> fit = AreaInteractionEstimator([], engine="python").fit(events)
        >>> fit.forecast((10, 12), n_simulations=19).counts(periods=2)[["start", "end"]].values.tolist()
        [[10.0, 11.0], [11.0, 12.0]]
        """
        fit, n = fit_of(self), checked_count(n_simulations, "n_simulations", FEWEST_PATTERNS)
        if isinstance(given, PointPattern):
            raise TypeError("given is True or False, not a pattern. To forecast from other events, fit them.")
        target, _ = target_of(fit.events.window, period, region), fit.background
        fit = fit.beyond_period if fit.is_outside_period(target.t) else fit
        trend = trend_under(fit, covariates)
        if isinstance(fit, SequentialFit):
            refuse_chain_options(n_steps=n_steps)
            return forecast_in_sequence(fit, trend, target, bool(given), n, random_state, n_jobs)
        return forecast_by_chains(fit, trend, target, given, n, n_steps, random_state, n_jobs)

    def score(self, events: PointPattern | Sequence[Block], y: None = None) -> float:
        """The log pseudo-likelihood of a pattern under the fitted model. Higher is better.

        Parameters
        ----------
        events : PointPattern
            Any pattern, or some blocks from `split_into_blocks`. It is converted to the fit's projection,
            calendar and units. Blocks are scored whole, with no border.
        y : None
            Only there for scikit-learn.

        Returns
        -------
        float
            −∞ if an event has a category in which the fit saw none.
        """
        fit, (pattern, blocks) = fit_of(self), pattern_and_blocks(events)
        if blocks is None:
            fit.warn_of_own_border()
        pattern = with_labels(pattern, fit.labels)
        if is_same(pattern, fit.events) and blocks is None and fit.options.blocks is None:
            return fit.log_pl.value
        pattern = in_frame(pattern, fit.events.window.georeference)
        if fit.has_background:
            check_points(fit, fit.trend, sample_typed(pattern.window, 1000, fit.labels))
        options = replace(fit.options, blocks=blocks)
        if blocks is not None:
            # Every candidate must be scored on the same events, whatever border it was fitted with.
            fit_class(options := replace(options, border=False))
        return replace(fit, options=options).score(pattern)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, for `load`. The file holds every event's place and time.

        Parameters
        ----------
        path : str or Path
            The file, which is written whole or not at all.
        """
        saved.save(fit_of(self), path)


def fit_of(estimator: object) -> Fit:
    """The fit that an estimator holds. It does not change with `set_params`."""
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"A fitted estimator, such as a GibbsEstimator, is needed, not {type(estimator).__name__}. "
            "After a search, it is the search's best_."
        )
    if estimator._fit is None:
        raise NotFittedError("This estimator has not been fitted. Call its fit(events) first.")
    return estimator._fit


def holding(estimator: Estimator, fit: Fit) -> Estimator:
    """Give an estimator a fit that was made without it."""
    estimator._fit = fit
    return estimator
