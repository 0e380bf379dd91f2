"""One way in to all the engines."""

import functools

from ..arrays import Floats
from ..errors import warn
from ..messages import Message, Phrase, option
from ..regression.estimate import Estimate
from ..regression.penalised import solve_penalised
from ..regression.profile import profile_by_newton
from ..regression.table import Regression
from .r.regressions import profile_by_glm, solve_by_glm, solve_by_mgcv, solve_by_ppm
from .r.session import RUnavailableError, RWarning, r_problem
from .r.startup import BrokenRpy2

ENGINES = ("auto", "glm", "spatstat", "python", "mgcv")

# Speed and memory only.
# What glm takes at its peak, with its copies of the table: see "Limits" in docs/engines.md.
_GLM_BYTES_A_ROW, _GLM_BYTES_A_CELL = 700, 60
_GLM_BUDGET_BYTES = 500_000_000


def suits_glm(n_rows: int, n_columns: int) -> bool:
    """Whether R's glm can fit a table of this size within its memory budget."""
    return n_rows * (_GLM_BYTES_A_ROW + _GLM_BYTES_A_CELL * n_columns) <= _GLM_BUDGET_BYTES


def choose_engine(engine: str, family: str, n_rows: int = 0, n_columns: int = 1) -> str:
    """Resolve "auto", and refuse an engine that cannot do the job here."""
    if engine not in ENGINES:
        raise ValueError(f"engine={engine!r} is not known. Use one of {', '.join(map(repr, ENGINES))}.")
    if engine == "auto":
        return "glm" if suits_glm(n_rows, n_columns) and _r_works() else "python"
    if engine == "spatstat" and family != "poisson":
        raise ValueError(
            'engine="spatstat" serves method="berman-turner" alone. Use that method, or engine="glm".'
        )
    if engine != "python" and (problem := r_problem()):
        raise RUnavailableError(
            f'engine="{engine}" needs R. {problem} Or use engine="python", which gives the same estimates.'
        )
    return engine


def _r_works() -> bool:
    if isinstance(problem := r_problem(), BrokenRpy2):
        _warn_once_of_rpy2()
    return problem is None


@functools.cache
def _warn_once_of_rpy2() -> None:
    template = (
        "rpy2 is installed but cannot start R, so fits use the built-in engine, which gives the same "
        "estimates. Run stmai doctor to learn why, or give {engine}."
    )
    warn(Message(template, engine=_engine("python")), RWarning)


def solve(table: Regression, engine: str = "auto", start: Floats | None = None) -> Estimate:
    """Maximise the table's log likelihood. Collinear terms are a FitError; check `converged` for the rest.

    Newton's method goes first whatever the engine. It costs a small part of R's time, and R alone would
    report a diverging estimate as converged. It also chooses the smoothness at which R fits smooths.
    """
    if engine == "mgcv" and not table.penalties:
        template = "{given} fits a trend with smooths, such as s(x, y), and this has none. Use {other}."
        raise ValueError(Message(template, given=_engine(engine), other=_engine("glm")))
    if engine == "spatstat" and table.penalties:
        template = "{given} cannot fit smooths. Use {r}, or {ours}."
        raise ValueError(Message(template, given=_engine(engine), r=_engine("glm"), ours=_engine("python")))
    if engine == "auto" and table.penalties:
        engine = "python"  # R fits smooths with mgcv, which is slow
    engine = choose_engine(engine, table.family, *table.design.shape)
    estimate = solve_penalised(table, start)
    if engine == "python" or not estimate.converged or not table.names:
        return estimate
    if table.penalties:
        return solve_by_mgcv(table.with_smoothing(estimate.smoothing), estimate.coef)
    return solve_by_glm(table, estimate.coef) if engine == "glm" else solve_by_ppm(table)


def _engine(name: str) -> Phrase:
    return option("engine", name, cli=f"--engine {name}")


def profile_intervals(table: Regression, estimate: Estimate, level: float = 0.95) -> Floats:
    """Profile likelihood intervals, a row for each coefficient. They treat the rows as independent."""
    if table.penalties:
        raise ValueError(
            "A trend with smooths has no profile likelihood intervals. Use the default intervals."
        )
    if estimate.engine == "glm" and r_problem() is None:
        return profile_by_glm(table, estimate, level)
    return profile_by_newton(table, estimate, level)
