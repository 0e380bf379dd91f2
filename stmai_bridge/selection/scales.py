"""Choosing the scales, and how many."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..errors import DataWarning, FitError
from ..fitting.design import require_events, set_up
from ..fitting.estimator import GibbsEstimator, estimator_for
from ..fitting.methods import fit_class, fit_model
from ..fitting.options import Options
from ..fitting.refinement import Placed, quadrature_for, with_statistics
from ..geometry.pattern import PointPattern
from ..interactions import Area
from ..quadrature.border import border_widths, eroded
from ..seeds import generator_of
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .lattice import Choice, Lattice
from .profile import Profile
from .sizes import default_sizes

OPTIMISTIC = (
    "The scales were chosen from these same data, so the intervals and p-values are optimistic: they leave "
    "out the uncertainty of that choice."
)
_DUMMIES_TO_START, _DUMMIES_AN_EVENT = 12_000, 8


@dataclass(frozen=True, repr=False)
class ScaleSearch:
    """The result of `select_scales`. Printing it gives `summary()`.

    Attributes
    ----------
    best_
        The chosen model, fitted. Its `scales_` are empty if the Poisson model won.
    table_
        A row for each candidate, the chosen one first: n_scales, scales, log_pl, effective_df, criterion and
        problem. The best candidate of each size has a criterion, and lower is better.
    profile_
        log_pl of each model of one scale, with a row for each radius and a column for each half-height.
    radii_, durations_
        The sizes that were searched.
    """

    best_: GibbsEstimator
    table_: pd.DataFrame
    profile_: pd.DataFrame
    radii_: list[float]
    durations_: list[float]

    def summary(self) -> str:
        """The best candidate of each size, and what to bear in mind."""
        table, scales = self.table_, self.best_.scales_
        finalists = table[table["criterion"].notna()].sort_values("n_scales")
        shown = pd.DataFrame(
            {
                "m": finalists["n_scales"],
                "log PL": finalists["log_pl"].map("{:.1f}".format),
                "effective df": finalists["effective_df"].map("{:.1f}".format),
                "criterion": finalists["criterion"].map("{:.1f}".format),
            }
        )
        header, *rows = shown.to_string(index=False).splitlines()
        labels = [", ".join(map(repr, chosen)) or "none (Poisson)" for chosen in finalists["scales"]]
        marks = ["*" if index == 0 else " " for index in finalists.index]
        failed = int((table["problem"] != "").sum())
        lines = [
            f"Search over {len(self.radii_)} radii and {len(self.durations_)} half-heights: "
            f"{len(table):,} candidates, of which {failed:,} could not be fitted",
            "",
            f"  {header}  scales (radius, half-height)",
            *(f"{mark} {row}  {label}" for mark, row, label in zip(marks, rows, labels, strict=True)),
            "",
            "* The least criterion: -2 log PL + log(events) × effective df + 2 log(choices of m scales).",
            "  log PL is approximated on shared dummy points: compare it within this table only.",
        ]
        notes = [OPTIMISTIC] if scales else []
        at_edge = [
            name
            for name, sizes, axis in (("radii", self.radii_, 0), ("durations", self.durations_, 1))
            if len(sizes) > 2 and {scale[axis] for scale in scales} & {sizes[0], sizes[-1]}
        ]
        if at_edge:
            notes.append(
                f"A chosen scale is at an end of the {' and '.join(at_edge)}: a wider search may do better."
            )
        return "\n".join(
            lines + [textwrap.fill(f"Note: {note}", 100, subsequent_indent=" " * 6) for note in notes]
        )

    def __repr__(self) -> str:
        return self.summary()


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
) -> ScaleSearch:
    """Choose the scales by profile pseudo-likelihood, and their number by an information criterion.

    The criterion is the extended composite-likelihood BIC, −2 log PL + log(n) · trace(H⁻¹ J) + 2 log C,
    where J is the variance of the score under dependence and C counts the choices of that many scales.
    The Poisson model is always a candidate.

    Parameters
    ----------
    radii, durations
        The radii and half-heights to try, in every pairing. None takes them from the gaps between events.
    n_scales
        The numbers of scales to try.
    nested
        Whether each cylinder must fit in the next, as in the paper.
    engine
        The engine of the final fit. The search itself uses "python".

    The other options are those of `AreaInteractionEstimator`.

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
        method=method, grid=grid, border=border, engine=engine, random_state=random_state, n_jobs=n_jobs
    )
    fit_class(options)
    sizes = _checked_counts(n_scales)
    if radii is None or durations is None:
        defaults = default_sizes(events)
        radii, durations = (
            defaults[0] if radii is None else radii,
            defaults[1] if durations is None else durations,
        )
    lattice = Lattice(radii, durations, nested)
    region = eroded(events.window, *border_widths(border, Area(lattice.scales).reach))

    def shared_points(kept: PointPattern) -> Placed:
        number = _DUMMIES_TO_START + _DUMMIES_AN_EVENT * len(events)
        quadrature = quadrature_for(
            kept, lattice.ladder(), region, options, number, generator_of(random_state)
        )
        return with_statistics(quadrature, kept, Area([]))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the final fit gives the same
        problem = set_up(events, Trend(trend, covariates, offset), shared_points)
    profile = Profile(problem, lattice, n_jobs)
    for size in range(2, min(max(sizes), len(lattice.scales)) + 1):
        profile.search(size)

    rows = _rows(profile, lattice, sizes, problem.likelihood.quadrature.n_events)
    for row in sorted(
        (row for row in rows if np.isfinite(row["criterion"])), key=lambda row: row["criterion"]
    ):
        try:
            fit = fit_model(events, Area(row["scales"]), Trend(trend, covariates, offset), options)
            break
        except FitError as error:
            row |= {"criterion": np.nan, "problem": str(error)}
    else:
        raise FitError(
            f"No candidate could be fitted. For example: {next(r['problem'] for r in rows if r['problem'])}"
        )
    best = estimator_for(fit.with_notes(OPTIMISTIC) if fit.interaction.terms else fit)
    table = pd.DataFrame(rows).sort_values(["criterion", "n_scales", "log_pl"], ascending=[True, True, False])
    return ScaleSearch(
        best, table.reset_index(drop=True), _surface(profile, lattice), lattice.radii, lattice.durations
    )


def _rows(profile: Profile, lattice: Lattice, sizes: set[int], n_events: int) -> list[dict[str, Any]]:
    finalists = [choice for size in sorted(sizes) if (choice := profile.best(size)) is not None]
    effective_dfs = dict(zip(finalists, profile.effective_dfs(finalists), strict=True))

    def row(size: int, choice: Choice, log_pl: float, problem: str) -> dict[str, Any]:
        effective_df = np.nan if problem else effective_dfs.get(choice, np.nan)
        return {
            "n_scales": size,
            "scales": tuple(lattice.scales[position] for position in choice),
            "log_pl": log_pl,
            "effective_df": effective_df,
            "criterion": -2 * log_pl
            + np.log(n_events) * effective_df
            + 2 * np.log(max(lattice.count(size), 1)),
            "problem": problem,
        }

    tried = {choice: outcome for choice, outcome in profile.outcomes.items() if len(choice) in sizes}
    rows = [row(len(choice), choice, outcome.log_pl, outcome.problem) for choice, outcome in tried.items()]
    for size in sorted(sizes - set(map(len, tried))):
        possible = lattice.count(size) > 0
        reason = (
            "No model of fewer scales could be fitted."
            if possible
            else "The radii and durations are too few."
        )
        rows.append(row(size, (), np.nan, f"No choice of {size} scales was tried. {reason}"))
    return rows


def _surface(profile: Profile, lattice: Lattice) -> pd.DataFrame:
    values = [profile.outcomes[position,].log_pl for position in range(len(lattice.scales))]
    return pd.DataFrame(
        np.reshape(values, (len(lattice.radii), -1)),
        index=pd.Index(lattice.radii, name="radius"),
        columns=pd.Index(lattice.durations, name="half_height"),
    )


def _checked_counts(n_scales: Any) -> set[int]:
    counts = np.ravel(np.array(n_scales, dtype=object)).tolist()
    whole = (isinstance(n, Integral) or (isinstance(n, float) and n.is_integer()) for n in counts)
    if not counts or not all(whole) or min(counts) < 0:
        raise ValueError(f"n_scales={n_scales!r} is not a list of counts. Give one such as [1, 2, 3].")
    return {0, *map(int, counts)}
