"""Choosing an interaction: the kinds of its terms, their sizes, and how many."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..arrays import Seed
from ..errors import name_some, warn
from ..fitting.identifiability import require_events
from ..fitting.methods import fit_class
from ..fitting.options import USUAL_METHOD, Options
from ..fitting.restoring import estimator_for
from ..geometry.pattern import PointPattern
from ..interactions.protocol import KINDS, Term
from ..messages import Message, option
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .choices import Choices
from .defaults import plan_search
from .results import SearchResult
from .search import Search, checked_counts

_NO_CALIBRATION = Message(
    "{given} no longer changes the fit, because fits that were adjusted to match short simulations forecast "
    "badly. Leave it out.",
    given=option("calibrate", True),
)


class InteractionSearch(SearchResult):
    """The result of `select_interaction`. Printing it gives `summary()`.

    Attributes
    ----------
    best_ : GibbsEstimator
        The chosen model, fitted. Its interaction has no terms if none was found.
    table_ : DataFrame
        A row for each model that was fitted in full, the chosen one first: n_terms, interaction, log_pl,
        effective_df, criterion and problem. The best of each size has a criterion, and lower is better.
    radii_, durations_ : list of float
        The radii, and the half-heights or lags, that were searched.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(100, random_state=1), window)
    >>> select_interaction(events, [0.08], [0.1], n_terms=1, engine="python").table_["n_terms"][0]
    np.int64(0)
    """


def select_interaction(
    events: PointPattern,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_terms: int | Sequence[int] = (1, 2, 3),
    *,
    kinds: str | Sequence[str] | None = None,
    trend: str = "1",
    offset: Function | float | None = None,
    covariates: Mapping[str, Function] | None = None,
    calibrate: bool | None = None,
    method: str = "logistic",
    grid: Sequence[int] | None = None,
    border: bool | Sequence[float] = False,
    engine: str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> InteractionSearch:
    """Choose the terms of an interaction: their kinds, their sizes, and how many there are.

    Terms are added one at a time, by pseudo-likelihood. The best models of each size are compared by the
    extended composite-likelihood BIC. The model without interaction is always a candidate. With
    trend="s(x, y) + s(t)" this gives a model for maps when no background is known.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    radii, durations : list of float, optional
        The radii, and the half-heights or lags, to try in every pairing. None takes them from the gaps
        between events.
    n_terms : int or list of int
        The numbers of terms to try.
    kinds : str or list of str, optional
        Any of "area", "geyer" and "strauss"; by default all. Geyer terms are tried with the saturations
        1 and 3. A Strauss term is kept only for inhibition.
    calibrate : bool, optional
        Has no effect, and True gives a warning. It is accepted so that older programs still run.
    method : {"logistic", "berman-turner"}
        As in `GibbsEstimator`.
    engine : str
        The engine of the final fit. The search itself uses "python".
    trend, offset, covariates, grid, border, random_state, n_jobs
        As in `GibbsEstimator`.

    Returns
    -------
    InteractionSearch
        The chosen model, fitted, and a table of the candidates.

    Examples
    --------
    Synthetic events in close pairs:

    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> first = 0.98 * window.sample(60, random_state=1)
    >>> events = PointPattern([*first, *(first[:40] + 0.01)], window)
    >>> select_interaction(events, [0.02, 0.08], [0.02], 1, kinds="geyer", engine="python").best_.interaction
    Geyer(0.02, 0.02, saturation=1)
    """
    require_events(events)
    options = Options(
        method=method, grid=grid, border=border, engine=engine, random_state=random_state, n_jobs=n_jobs
    ).in_units(events.window.georeference)
    if not fit_class(options).has_log_pl:
        template = "The search over kinds of term cannot use {method}. Use {usual}, or search for scales."
        raise ValueError(Message(template, method=option("method", method), usual=USUAL_METHOD))
    sizes, kinds_tried = checked_counts(n_terms, "n_terms"), _checked_kinds(kinds)
    if calibrate:
        warn(_NO_CALIBRATION)
    plan = plan_search(events, radii, durations, method, random_state)
    terms = [term for kind in kinds_tried for size in plan.scales for term in kind.candidates(*size)]
    search = Search(plan, Choices(terms, nested=False), partial(Trend, trend, covariates, offset), options)
    fit, table, notes = search.best(search.compare(sizes))
    return InteractionSearch(
        best_=estimator_for(fit.with_notes(*notes)),
        table_=table,
        radii_=plan.radii,
        durations_=plan.durations,
        _notes=notes,
    )


def _checked_kinds(kinds: str | Sequence[str] | None) -> list[type[Term]]:
    known = {name: kind for name, kind in sorted(KINDS.items()) if kind.has_coefficient}
    names = list(known) if kinds is None else np.ravel(np.array(kinds, dtype=object)).tolist()
    if not names or not all(isinstance(name, str) and name in known for name in names):
        template = "{given} is not valid. Give one or more of {known}: the kinds that have a coefficient."
        raise ValueError(Message(template, given=option("kinds", kinds), known=name_some(map(repr, known))))
    return [kind for name, kind in known.items() if name in names]
