"""A fitted model. It never changes, and every later step reads it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ..arrays import Floats, Seed
from ..engines.solve import choose_engine, solve
from ..errors import ConvergenceWarning, DataWarning, QuadratureWarning, warn
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.typed import labels_of
from ..geometry.window import Window
from ..interactions import Interaction
from ..interactions.protocol import PairChanges, Term
from ..messages import Message, option
from ..process.model import GibbsProcess, process_for
from ..process.sequential import SequentialProcess, patterns_from
from ..quadrature.border import NARROWER, border_widths, eroded
from ..quadrature.rows import BERMAN_TURNER
from ..regression.estimate import Covariance, Estimate
from ..regression.table import Regression
from ..seeds import generator_of
from ..trend.formula.trend import Trend
from .identifiability import checked_estimate, doubts
from .likelihood import Likelihood
from .options import Options
from .pseudo.likelihood import PseudoLikelihood
from .pseudo.precise_log_pl import Figure

_NOT_PICKLED = ("beyond_period", "pair_changes", "process", "r_object")
_ROUNDING = 1e-12  # of a checksum, which lies between 0 and 1
Refitter = Callable[[PointPattern, int], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """The figures of a fit that take time to compute. A saved fit holds them.

    `noise` is the standard deviation of each coefficient over the fit's own random draws, such as dummy
    points, and `n_dummy` counts those draws. `details` is plain data that only one method has.
    """

    covariance: Covariance
    noise: Floats
    n_events_used: int
    n_dummy: int
    log_pl: float
    effective_df: float
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


class Baseline(NamedTuple):
    """The model without interaction, on rows that a search's candidates share.

    `effective_df` gives a candidate's, from its likelihood, its coefficients and its terms' pair changes.
    """

    likelihood: Likelihood
    estimate: Estimate
    effective_df: Callable[[Any, Floats, Mapping[Term, PairChanges]], float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(ABC):
    """A model and its estimate. Each likelihood has a subclass, which fitting/methods.py lists.

    The coefficients are the trend's and then θ. What is costly is worked out when it is first asked for.
    `solved` is the regression that was fitted, and its answer. A fit opened from a file has none: it draws
    the rows again, and `saved` stands in for `compute_results`.
    `volume_lost` is the share of the region in which a covariate or the offset is missing.
    """

    events: PointPattern
    interaction: Interaction
    trend: Trend
    options: Options
    names: tuple[str, ...]
    coefficients: Floats
    engine: str
    notes: tuple[str, ...] = ()
    volume_lost: float = 0.0
    solved: tuple[Likelihood, Estimate] | None = None
    saved: Results | None = None
    extensions: Mapping[str, Any] = field(default_factory=dict)

    has_background: ClassVar[bool] = True
    """Whether the fit estimates the rate itself, and not only how events change it."""
    has_log_pl: ClassVar[bool] = False
    """Whether the estimate maximises a pseudo-likelihood on dummy points, by which models can be compared."""
    is_sequential: ClassVar[bool] = False
    """Whether only earlier events count."""
    takes_types: ClassVar[bool] = False
    """Whether the method uses the events' types. If not, `events` have none."""
    takes_options: ClassVar[tuple[str, ...]] = ("border",)
    """The options that the method uses, beside those of every method."""
    scheme: ClassVar[str]
    """The rule that draws this method's dummy points or pairs, unless the options name another."""

    def __post_init__(self) -> None:
        coefficients = np.array(self.coefficients, dtype=float)
        coefficients.flags.writeable = False
        object.__setattr__(self, "coefficients", coefficients)

    @classmethod
    def check_options(cls, options: Options) -> None:
        """Refuse options that this likelihood cannot use, before any work is done."""
        options.refuse_all_but(cls.takes_options)
        if options.engine != "auto":
            choose_engine(options.engine, "poisson" if options.method == BERMAN_TURNER else "binomial")

    @classmethod
    @abstractmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        """Fit a model, whose trend has not yet learnt its terms."""

    @abstractmethod
    def compute_results(self) -> Results:
        """Work out the variance, and the other figures of the summary."""

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood:
        """The model on the method's dummy points or pairs."""

    @abstractmethod
    def score(self, events: PointPattern) -> float:
        """The fit's own kind of log likelihood, for another pattern."""

    @abstractmethod
    def refitter(self) -> Refitter:
        """A function that fits this model to a pattern, given a seed, and is light to send to a worker."""

    @abstractmethod
    def describe(self) -> tuple[dict[str, str], list[str]]:
        """For a summary: labelled lines on the method, and sentences on the standard errors."""

    @classmethod
    def from_estimate(
        cls,
        likelihood: Likelihood,
        estimate: Estimate,
        trend: Trend,
        options: Options,
        notes: Sequence[str],
        volume_lost: float,
    ) -> Self:
        """The fit at a regression's maximum. Any doubts of it are warned of, and added to the notes."""
        doubt_notes, theta = doubts(likelihood, estimate), estimate.coef[likelihood.n_trend_terms :]
        if cls.has_background and (problem := likelihood.interaction.problem(theta)):
            doubt_notes.append(f"The fitted model cannot be simulated. {problem}")
        for note in doubt_notes:
            warn(note, ConvergenceWarning)
        return cls(
            events=likelihood.events,
            interaction=likelihood.interaction,
            trend=trend,
            options=options,
            names=likelihood.names,
            coefficients=estimate.coef,
            engine=estimate.engine,
            notes=(*notes, *doubt_notes),
            volume_lost=volume_lost,
            solved=(likelihood, estimate),
        )

    @classmethod
    def baseline(
        cls, events: PointPattern, trend: Trend, sizes: tuple[Scale, ...], region: Window, options: Options
    ) -> Baseline:
        """Where a search starts, on rows that suit the sizes. A trend that has no fit is a FitError."""
        template = "{method} is too slow for a search. Search with the default method, then refit the best."
        raise ValueError(Message(template, method=option("method", options.method)))

    @property
    def on_dummy_points(self) -> PseudoLikelihood | None:
        """The pseudo-likelihood of the model, if the method has dummy points."""
        return cast(PseudoLikelihood, self.likelihood) if self.has_background else None

    @property
    def table(self) -> Regression:
        """The regression that an engine fits."""
        return self.likelihood.table

    @cached_property
    def estimate(self) -> Estimate:
        """The engine's answer for `table`."""
        return self.solved[1] if self.solved else checked_estimate(self.likelihood, start=self.coefficients)

    @cached_property
    def results(self) -> Results:
        return self.saved or self.compute_results()

    @cached_property
    def covariance(self) -> Covariance:
        """That of `results`, fit for the errors of predictions. Earlier releases saved only a bare matrix."""
        if self.saved is None or not self.saved.covariance.has_lost_digits(self.plain_positions):
            return self.results.covariance
        if self.has_log_pl:
            return self.compute_results().covariance
        warn(
            "This fit was saved by an earlier release, and its terms are nearly collinear, so the standard "
            "errors of its predictions may be far out. Fit it again.",
            ConvergenceWarning,
        )
        return self.saved.covariance

    @cached_property
    def log_pl(self) -> Figure:
        """The log pseudo-likelihood. Its noise is NaN where that is not known."""
        return Figure(self.results.log_pl, self.results.details.get("log_pl_noise", np.nan))

    @cached_property
    def pair_changes(self) -> dict[Term, PairChanges]:
        """How the events change each other's statistics. More than one variance needs them."""
        terms = self.interaction.weighted
        return {term: term.pair_changes(self.events, self.options.n_jobs) for term in terms}

    @property
    def n_trend_terms(self) -> int:
        return len(self.names) - len(self.interaction.names)

    @property
    def plain_positions(self) -> list[int]:
        """Where the coefficients that belong to no smooth stand."""
        in_smooths = set(self.trend.names) - set(self.trend.plain_names)
        return [j for j, name in enumerate(self.names) if name not in in_smooths]

    @property
    def learnt_names(self) -> list[str]:
        """The covariates that were made from the events."""
        return []

    @property
    def own_trend(self) -> Trend:
        """The trend as it was given, before it learnt anything."""
        learnt = self.learnt_names
        formula = self.trend.formula.removesuffix("".join(f" + {name}" for name in learnt))
        covariates = {name: each for name, each in self.trend.covariates.items() if name not in learnt}
        return Trend(formula, covariates, self.trend.offset, self.trend.labels)

    @property
    def theta(self) -> Floats:
        return self.coefficients[self.n_trend_terms :]

    def wald_p_value(self, terms: Sequence[int]) -> float:
        """The test that θ is 0 in each of these places."""
        own = self.n_trend_terms + np.array(terms)
        theta, covariance = self.coefficients[own], self.results.covariance.matrix[np.ix_(own, own)]
        return float(chdtrc(len(own), theta @ np.linalg.solve(covariance, theta)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The model's types, if it has any."""
        return labels_of(self.events)

    @property
    def border(self) -> tuple[float, float]:
        """The distance and the lag that are left out at the window's edge."""
        return border_widths(self.options.border, self.interaction.reach)

    @property
    def border_text(self) -> str:
        """The same, for a summary."""
        (distance, lag), units = self.border, self.events.window.georeference
        widths = f"{units.length_text(distance)} in space, {units.duration_text(lag)} in time"
        return widths if distance or lag else "none"

    def warn_of_own_border(self) -> None:
        """Say that a log likelihood cannot be compared, if the model has chosen the events in it."""
        if np.ndim(self.options.border) == 0 and any(self.border):
            template = (
                "With {yes}, each interaction leaves out other events, so this log likelihood cannot be "
                "compared with that of another interaction. Give all the models the same {border}."
            )
            warn(Message(template, yes=option("border", True), border=NARROWER), DataWarning)

    @property
    def region(self) -> Window:
        """The window, less any border."""
        return eroded(self.events.window, *self.border)

    @cached_property
    def r_object(self) -> Any:
        """R's model. It is neither pickled nor saved, so R may have to fit the table again."""
        if self.engine == "python":
            return None
        r_model = self.estimate.r_model or solve(self.table, self.engine, self.coefficients).r_model
        return r_model() if r_model else None

    @property
    def background(self) -> float | Callable[..., Floats]:
        """The fitted λ(u): a number, or a function of x, y and t."""
        return self.trend.intensity(self.coefficients[: self.n_trend_terms])

    def trend_at(self, points: Floats) -> Floats:
        """The fitted λ(u) at some points. It is summed over any types, unless the points are typed."""
        background = self.background
        return background(*points.T) if callable(background) else np.full(len(points), background)

    @cached_property
    def process(self) -> GibbsProcess | SequentialProcess:
        background = self.background
        return process_for(
            self.events.window,
            self.interaction,
            background,
            self.theta,
            intensity_bound=getattr(background, "bound", None),
            typical=self.events,
        )

    def is_outside_period(self, times: ArrayLike) -> bool:
        """Whether any of the times is before the events' period, or after it."""
        start, end = self.events.window.t
        return bool((np.less(times, start) | np.greater(times, end)).any())

    @property
    def beyond_period(self) -> "Fit":
        """The fit to use at times outside the events' period."""
        return self

    def simulate(self, n: int, random_state: Seed, n_jobs: int | None) -> list[PointPattern]:
        """Patterns from the fitted model, for a bootstrap."""
        return self.process.simulate_many(n, random_state=random_state, n_jobs=n_jobs)

    def simulate_for_test(
        self, events: PointPattern, n_steps: int | None, random_state: Seed, n_jobs: int | None, n: int
    ) -> list[PointPattern]:
        """Patterns that are exchangeable with some events, if those came from the fitted model."""
        return exchangeable(self.process, events, n_steps, random_state, n_jobs, n)

    def check_redrawn(self, n_rows: int, checksum: float) -> None:
        """Warn if the seed of a saved fit has not given it the dummy points or the pairs that it had."""
        if self.saved is None or self.options.random_state is None:
            return
        expected = self.saved.details.get("checksum", checksum)
        if n_rows != self.saved.n_dummy or abs(checksum - expected) > _ROUNDING:
            warn(
                "The random points or pairs of this saved fit could not be drawn again as they were, so its "
                "regression table differs a little from the original. Its estimates and their covariance are "
                "still the saved ones. For the same table, use the releases of stmai-bridge and NumPy that "
                "saved it.",
                QuadratureWarning,
            )

    def with_notes(self, *notes: str) -> Self:
        """The same fit, with more to say in its summary."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _NOT_PICKLED}


def exchangeable(
    process: GibbsProcess | SequentialProcess,
    events: PointPattern,
    n_steps: int | None,
    seed: Seed,
    n_jobs: int | None,
    n: int,
) -> list[PointPattern]:
    """Patterns from equilibrium or, with `n_steps`, from chains that start where one from the events ends.

    A chain is reversible, so under the model the events are then one more spoke from the same hub.
    """
    if n_steps is None or isinstance(process, SequentialProcess):
        return patterns_from(process, n, {"n_steps": n_steps}, random_state=seed, n_jobs=n_jobs)
    rng = generator_of(seed)
    hub = process.simulate(n_steps=n_steps, start=events, random_state=rng)
    return process.simulate_many(n, n_steps=n_steps, start=hub, random_state=rng, n_jobs=n_jobs)
