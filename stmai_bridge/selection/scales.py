"""Choosing the scales, and how many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..fitting.identifiability import require_events
from ..fitting.methods import fit_class
from ..fitting.options import Options
from ..fitting.permutation.design import METHOD
from ..fitting.permutation.shuffles import shuffler
from ..fitting.restoring import estimator_for
from ..geometry.pattern import PointPattern
from ..interactions import Area
from ..messages import Message, option
from ..seeds import generator_of
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .choices import Choices
from .defaults import plan_search
from .results import SearchResult
from .same_place import only_at_one_place, radius_of_one_place
from .search import Search, checked_counts
from .significance import checked_shuffles, shuffle_test

_LEVEL = 0.05  # the convention, which the docstring of select_scales promises


class InteractionNotMeasured(Message):
    """The chosen model has no scales, but that is no evidence against interaction."""


class SearchWidened(Message):
    """Larger sizes were added after the test."""


_WIDENED = SearchWidened("The largest size won, so larger ones were added. Any test is of the first sizes.")
_NOT_MEASURED = InteractionNotMeasured(
    "The shuffles show a link between place and time, but no model with a scale could be fitted. Try other "
    "radii and half-heights."
)
_NOTHING_SEEN = (
    "No scale could be measured, so this search cannot rule out interaction. For example, {problem}"
)


@dataclass(frozen=True, repr=False, kw_only=True)
class ScaleSearch(SearchResult):
    """The result of `select_scales`. Printing it gives `summary()`.

    Attributes
    ----------
    best_ : AreaInteractionEstimator
        The chosen model, fitted. Its `scales_` are empty if no interaction was found.
    table_ : DataFrame
        A row for each candidate, the chosen one first: n_scales, scales, log_pl, effective_df, criterion and
        problem. The best candidate of each size has a criterion, and lower is better.
    profile_ : DataFrame
        log_pl of each model of one scale, with a row for each radius and a column for each half-height.
        For method="permutation" it is approximate, here and in `table_`. The fit in `best_` is exact.
    radii_, durations_ : list of float
        The radii and the half-heights that were searched.
    p_value_ : float or None
        For method="permutation", the p-value of no interaction at any of the scales. It compares the data's
        most striking single scale with that of each shuffle, so it allows for having tried many. It is None
        for the other methods, and with n_shuffles=0.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(100, random_state=1), window)
    >>> search = select_scales(events, [0.04, 0.08], [0.1], method="permutation", engine="python")
    >>> search.p_value_ > 0.05, search.profile_.shape
    (True, (2, 1))
    """

    profile_: pd.DataFrame
    p_value_: float | None

    def _test(self) -> tuple[dict[str, str], list[str]]:
        if self.p_value_ is None:
            return {}, []
        line = f"p = {self.p_value_:.3g}, for the most striking single scale, against shuffled times"
        return {"Any interaction?": line}, [
            f"A model with scales is chosen only when p ≤ {_LEVEL}, and always then."
        ]


def select_scales(
    events: PointPattern,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_scales: int | Sequence[int] = (1, 2, 3),
    *,
    nested: bool = True,
    trend: str = "1",
    offset: Function | float | None = None,
    covariates: Mapping[str, Function] | None = None,
    method: str = "logistic",
    grid: Sequence[int] | None = None,
    border: bool | Sequence[float] = False,
    engine: str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    swap_within: Sequence[float] | None = None,
    n_shuffles: int | None = None,
) -> ScaleSearch:
    """Choose the scales of the area-interaction model, and how many there are.

    The best model of each size is the one with the highest pseudo-likelihood. Those are compared by the
    extended composite-likelihood BIC. The model without interaction is always a candidate. The result does
    not depend on the order of the events.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    radii, durations : list of float, optional
        The radii and the half-heights to try, in every pairing. None takes them from the gaps between events.
        The permutation method then adds larger ones if the largest wins, and tries no half-height below the
        interval at which places report, if they do so in batches.
    n_scales : int or list of int
        The numbers of scales to try.
    nested : bool
        Whether each cylinder must fit in the next, as in the paper.
    method : str
        As in `GibbsEstimator`. Use "permutation" if you have no population or other background to give.
    engine : str
        The engine of the final fit. The search itself uses "python".
    n_shuffles : int, optional
        For method="permutation", how many shuffles of the times test for any interaction at all. The default
        is 199, and 0 skips the test. The model has scales if, and only if, the test gives p ≤ 0.05.
    trend, offset, covariates, grid, border, random_state, n_jobs, swap_within
        As in `GibbsEstimator`.

    Returns
    -------
    ScaleSearch
        The chosen model, fitted, and a table of the candidates.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(300, random_state=1), window)
    >>> select_scales(events, [0.04, 0.08], [0.1], n_scales=[1, 2], engine="python").best_.scales_
    ()
    """
    require_events(events)
    options = Options(
        method=method,
        grid=grid,
        border=border,
        engine=engine,
        random_state=random_state,
        n_jobs=n_jobs,
        swap_within=swap_within,
    ).in_units(events.window.georeference)
    has_background, sizes = fit_class(options).has_background, checked_counts(n_scales, "n_scales")
    if has_background and n_shuffles is not None:
        template = "{shuffles} applies only to {method}. Leave it out, or use that method."
        shuffles = option("n_shuffles", n_shuffles, cli="--shuffles")
        raise ValueError(Message(template, shuffles=shuffles, method=METHOD))
    n_shuffles = 0 if has_background else checked_shuffles(n_shuffles)
    plan = plan_search(events, radii, durations, method, random_state)
    new_trend = partial(Trend, trend, covariates, offset)
    choices = Choices(Area(plan.scales).terms, nested)
    search, p_value = Search(plan, choices, new_trend, options), None
    if n_shuffles:
        rng = generator_of(random_state)
        chain = shuffler(search.events, search.trend, search.region, options.swap_within, rng)
        # At a radius that reaches other places, their events would dilute an effect at the very same place.
        tested = [*([radius_of_one_place(events)] if radii is None else []), *plan.radii]
        p_value = shuffle_test(chain, list(filter(None, tested)), plan.durations, n_shuffles, rng, n_jobs)
    rejects = None if p_value is None else p_value <= _LEVEL
    search.stepwise.fit_all(1)
    candidates = search.compare(sizes, rejects)
    # With a background that is too plain, the largest size always wins. A wider border would leave no events.
    is_open = not has_background and border is not True
    may_widen = [is_open and given is None for given in (radii, durations)]
    while (wider := plan.widened(candidates.finalists[0]["interaction"].scales, may_widen)) != plan:
        plan = wider._replace(notes=tuple(dict.fromkeys([*plan.notes, _WIDENED])))
        choices = Choices(Area(plan.scales).terms, nested)
        search = Search(plan, choices, new_trend, options, search)
        search.stepwise.fit_all(1)
        candidates = search.compare(sizes, rejects)
    singles = [search.stepwise.outcomes[choice] for choice in choices.of_size(1)]
    fit, table, notes = search.best(candidates)
    if not has_background and (at_one_place := only_at_one_place(fit, random_state)):
        notes += (at_one_place,)
    if rejects and max(sizes) and not fit.interaction.terms:
        notes += (_NOT_MEASURED,)
    elif not has_background and not fit.interaction.terms and not search.stepwise.ranked(1):
        notes += (InteractionNotMeasured(_NOTHING_SEEN, problem=singles[0].problem),)
    table["interaction"] = [interaction.scales for interaction in table["interaction"]]
    return ScaleSearch(
        best_=estimator_for(fit.with_notes(*notes)),
        table_=table.rename(columns={"n_terms": "n_scales", "interaction": "scales"}),
        profile_=pd.DataFrame(
            np.reshape([outcome.log_pl for outcome in singles], (len(plan.radii), -1)),
            index=pd.Index(plan.radii, name="radius"),
            columns=pd.Index(plan.durations, name="half_height"),
        ),
        radii_=plan.radii,
        durations_=plan.durations,
        p_value_=p_value,
        _notes=notes,
    )
