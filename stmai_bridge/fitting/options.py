"""How a model is to be fitted."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace

from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Seed
from ..engines.solve import solve, suits_glm
from ..geometry.georeference import Georeference
from ..messages import Message, option
from ..quadrature.rows import LOGISTIC
from ..regression.estimate import Estimate
from ..regression.table import Regression

SEQUENTIAL = "sequential"
USUAL_METHOD = option("method", LOGISTIC, cli=f"--method {LOGISTIC}")
_OF_EVERY_METHOD = ("method", "engine", "random_state", "n_jobs", "host_engine", "scheme")
_NOT_ARGUMENTS = ("blocks", "host_engine", "scheme", "chosen")


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The arguments of `GibbsEstimator`, other than the model itself.

    In cross-validation, `blocks` says which points lie in the part of the window that is fitted.
    When R has called Python, `host_engine` fits a table in that R, from starting values.
    `scheme` names the rule that draws the dummy points or the pairs. None is today's.
    `chosen` names the parts of a sequential model that the user left to it.
    """

    method: str = LOGISTIC
    grid: Sequence[int] | None = None
    engine: str = "auto"
    random_state: Seed = 0
    border: bool | Sequence[float] = False
    dummy: ArrayLike | None = None
    n_jobs: int | None = None
    weights: str | None = None
    swap_within: Sequence[float] | None = None
    blocks: Callable[[Floats], Bools] | None = None
    host_engine: Callable[[Regression, Floats], Estimate] | None = None
    scheme: str | None = None
    chosen: tuple[str, ...] = ()

    @property
    def is_logistic(self) -> bool:
        """Whether the table is a logistic regression of events against dummy points."""
        return self.method in (LOGISTIC, SEQUENTIAL)

    def in_units(self, units: Georeference) -> "Options":
        """The same options, with any timedelta as a number."""
        lags = {name: units.as_durations(getattr(self, name), name) for name in ("border", "swap_within")}
        return replace(self, **lags)

    def solve(self, table: Regression, start: Floats | None = None) -> Estimate:
        """Fit a table with the chosen engine."""
        if self.host_engine is None:
            return solve(table, self.engine, start)
        estimate = solve(table, "python", start)
        if estimate.converged and table.names and not table.penalties and suits_glm(*table.design.shape):
            return self.host_engine(table, estimate.coef)
        return estimate

    def refuse_all_but(self, used: Collection[str]) -> None:
        """Refuse an option that was given, and that the method would ignore."""
        for field in fields(self):
            value = getattr(self, field.name)
            is_given = value is not None and value is not False and value is not field.default
            if is_given and field.name not in (*_OF_EVERY_METHOD, *used):
                name = "A forecaster's choice of its model" if field.name == "chosen" else field.name
                template = "{name} does not apply to {method}. Leave it out, or use another method."
                raise ValueError(Message(template, name=name, method=option("method", self.method)))


ARGUMENTS = [field.name for field in fields(Options) if field.name not in _NOT_ARGUMENTS]
