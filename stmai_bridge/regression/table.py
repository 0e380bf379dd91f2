"""What goes into an engine, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..errors import name_some

FAMILIES = ("binomial", "poisson")


@dataclass(frozen=True, eq=False)
class Regression:
    """A weighted regression with a canonical link and no dispersion.

    With η = design · coef + offset, the log likelihood is Σ w (y η − b(η)), where b(η) is exp η for
    "poisson" and log(1 + exp η) for "binomial". The design holds its own intercept column and is never
    copied; column order ("F") is the fastest. Only the "spatstat" engine reads the places `xy`.
    """

    design: Floats
    names: Sequence[str]
    response: Floats
    family: str
    weights: Floats | None = None
    offset: Floats | None = None
    xy: Floats | None = None

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ValueError(f"The family {self.family!r} is not known. Use {' or '.join(FAMILIES)}.")
        object.__setattr__(self, "names", tuple(self.names))
        rows = len(self.response)
        if rows == 0:
            raise ValueError("The regression has no rows: there is nothing to fit.")
        self._store("design", (rows, len(self.names)))
        self._store("xy", (rows, 2))
        for part in ("response", "weights", "offset"):
            self._store(part, (rows,))
        if self.weights is not None and self.weights.min() < 0:
            rows_named = name_some(np.flatnonzero(self.weights < 0))
            raise ValueError(f"Weights must not be negative, and are in rows {rows_named}.")
        if self.response.min() < 0 or (self.family == "binomial" and self.response.max() > 1):
            raise ValueError(f"The response is outside the range of the {self.family} family.")

    @property
    def intercept_column(self) -> int | None:
        """The position of the first column of ones, if there is one."""
        candidates = np.flatnonzero(self.design[0] == 1)
        return next((int(column) for column in candidates if (self.design[:, column] == 1).all()), None)

    def _store(self, part: str, shape: tuple[int, ...]) -> None:
        if getattr(self, part) is None:
            return
        values = np.asarray(getattr(self, part), dtype=float)
        if values.shape != shape:
            raise ValueError(f"The regression's {part} has the shape {values.shape}, and needs {shape}.")
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values).reshape(len(values), -1)
            column = int(bad.any(axis=0).argmax())
            what = f"term {self.names[column]!r}" if part == "design" else part
            raise ValueError(
                f"The {what} is NaN or infinite in rows {name_some(np.flatnonzero(bad[:, column]))} of the "
                "quadrature (counting from 0). It must be finite throughout the window."
            )
        object.__setattr__(self, part, values)


class RModel(Protocol):
    """A model that R fitted, and still holds."""

    def to_rpy2(self) -> Any:
        """The model as an rpy2 object."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """An engine's answer. Unless `converged`, the figures are where it gave up, and are no result.

    `covariance` is the inverse information, which treats the rows as independent. `diverging` names the
    coefficients that run to infinity.
    """

    coef: Floats
    covariance: Floats
    log_likelihood: float
    deviance: float
    engine: str
    converged: bool = True
    diverging: tuple[str, ...] = ()
    n_iter: int = 0
    r_handle: RModel | None = field(default=None, repr=False)

    @property
    def r_object(self) -> Any:
        """R's glm or ppm as an rpy2 object; None for the "python" engine, and after pickling."""
        return None if self.r_handle is None else self.r_handle.to_rpy2()

    def __getstate__(self) -> dict[str, Any]:
        # The R object is many times the size of the table, and would need R wherever it is unpickled.
        return self.__dict__ | {"r_handle": None}
