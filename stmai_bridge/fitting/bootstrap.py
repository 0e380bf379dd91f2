"""The parametric bootstrap: simulate from the fit, and fit each pattern again."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from ..arrays import Floats, Seed
from ..errors import ConvergenceWarning, FitError, warn
from ..geometry.merging import links_of
from ..geometry.pattern import PointPattern
from ..geometry.typed import in_model
from ..messages import Message, option
from ..parallel import run_tasks
from ..seeds import generator_of
from .fit import Fit, Refitter
from .intervals import FEWEST_PATTERNS, check_level, interval_table, patterns_needed


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Estimates from patterns that the fitted model generated.

    Attributes
    ----------
    coef : pandas.Series
        The fit's own estimate.
    estimates : pandas.DataFrame
        A row for each pattern that could be fitted, and a column for each coefficient.
    failures : dict
        Why each of the others could not, by the pattern's number.
    """

    coef: pd.Series
    estimates: pd.DataFrame
    failures: dict[int, str]

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Basic bootstrap intervals: the estimate, less the quantiles of the replicates' errors.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, and the columns `lower` and `upper`.
        """
        check_level(level)
        tail, needed = (1 - level) / 2, patterns_needed(level)
        if len(self.estimates) < needed:
            template = (
                "{count} replicates are too few for a {percent:g}% interval, which will be too narrow. "
                "Use {more} at the least."
            )
            more = option("n_boot", needed, r="nsim", cli=f"--bootstrap {needed}")
            note = Message(template, count=len(self.estimates), percent=100 * level, more=more)
            warn(note, ConvergenceWarning)
        quantiles = np.quantile(self.estimates.to_numpy(), [1 - tail, tail], axis=0, method="weibull")
        return interval_table((2 * self.coef.to_numpy() - quantiles).T, list(self.coef.index))

    def vcov(self) -> pd.DataFrame:
        """The covariance of the replicates.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        return self.estimates.cov()

    def __repr__(self) -> str:
        bias = self.estimates.mean() - self.coef
        table = pd.DataFrame({"estimate": self.coef, "bias": bias, "std_error": self.estimates.std()})
        counts = f"{len(self.estimates)} replicates, and {len(self.failures)} that failed"
        return f"Parametric bootstrap: {counts}\n{table.to_string(float_format='{:.4g}'.format)}"


def bootstrap(
    fit: Fit,
    n_boot: int,
    patterns: Sequence[PointPattern] | None,
    random_state: Seed,
    n_jobs: int | None,
) -> Bootstrap:
    """Refit simulated patterns, each with dummy points of its own."""
    number = n_boot if patterns is None else len(patterns)
    if not isinstance(number, Integral) or number < FEWEST_PATTERNS:
        raise ValueError(
            f"A bootstrap of {number!r} patterns is not possible. Give a whole number from "
            f"{FEWEST_PATTERNS}; 199 suits a 95% interval."
        )
    rng = generator_of(random_state)
    simulation_seed, *seeds = rng.integers(2**63, size=number + 1).tolist()
    if patterns is None:
        patterns = fit.simulate(number, simulation_seed, n_jobs)
    else:
        patterns = [in_model(pattern, fit.events.window, fit.labels) for pattern in patterns]
        links = links_of(fit.events.merging, window := fit.events.window)
        if not fit.has_background and any(links_of(each.merging, window) != links for each in patterns):
            raise ValueError("The patterns were not merged as the fit's events were. Leave them out.")
    tasks = list(zip(patterns, seeds, strict=True))
    results = dict(enumerate(run_tasks(_replicate, fit.refitter(), tasks, n_jobs, "Refitting")))
    failures = {index: result for index, result in results.items() if isinstance(result, str)}
    if failures:
        told = f"{len(failures)} of the {number} simulated patterns could not be fitted"
        commonest = f"The commonest reason: {Counter(failures.values()).most_common(1)[0][0]}"
        if 2 * len(failures) > number:
            raise FitError(f"{told}, so the bootstrap says nothing. {commonest}")
        warn(f"{told}. The intervals leave them out, and may be too narrow. {commonest}", ConvergenceWarning)
    fitted = {index: result for index, result in results.items() if index not in failures}
    coef = pd.Series(fit.coefficients.copy(), index=list(fit.names), name="estimate")
    return Bootstrap(coef, pd.DataFrame.from_dict(fitted, orient="index", columns=list(fit.names)), failures)


def _replicate(refitter: Refitter, task: tuple[PointPattern, int]) -> Floats | str:
    try:
        return refitter(*task)
    except FitError as error:
        return str(error)
