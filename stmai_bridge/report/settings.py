"""The options of a report, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..diagnostics.ranks import require_enough
from ..fitting.methods import fit_class
from ..fitting.options import Options
from ..geometry.scales import as_scales
from ..process.runs import checked_count
from ..selection.lattice import Lattice
from ..trend.formula.trend import Trend

LEVEL = 0.95
_FIT_OPTIONS = ("method", "grid", "border", "engine")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides the numbers of a report. See `write_report`."""

    trend: str
    offset: Any
    covariates: Mapping[str, Any] | None
    scales: Any
    radii: Any
    durations: Any
    n_scales: Any
    fit_options: Mapping[str, Any]
    n_simulations: int
    seed: int
    n_jobs: int | None

    def __post_init__(self) -> None:
        Trend(self.trend, self.covariates, self.offset)
        if self.scales is not None:
            as_scales(self.scales)
            if any(option is not None for option in (self.radii, self.durations, self.n_scales)):
                raise ValueError("Give scales, or the radii, durations and n_scales to search, but not both.")
        Lattice(
            [1] if self.radii is None else self.radii, [1] if self.durations is None else self.durations, True
        )
        for count in np.ravel([] if self.n_scales is None else self.n_scales).tolist():
            checked_count(count, "n_scales", 0)
        unknown = sorted(set(self.fit_options) - set(_FIT_OPTIONS))
        if unknown:
            raise ValueError(f"fit_options has {', '.join(unknown)}. It may have {', '.join(_FIT_OPTIONS)}.")
        fit_class(Options(**self.fit_options))
        if checked_count(self.n_simulations, "n_simulations", 0):
            require_enough(self.n_simulations, LEVEL)
        checked_count(self.seed, "random_state", 0)

    @property
    def model(self) -> dict[str, Any]:
        """The arguments that the estimator and the search share."""
        trend = {"trend": self.trend, "offset": self.offset, "covariates": self.covariates}
        return {**trend, **self.fit_options, "random_state": self.seed, "n_jobs": self.n_jobs}

    @property
    def has_flat_trend(self) -> bool:
        """Whether events are taken to be equally likely everywhere and always, but for their interaction."""
        return bool(Trend(self.trend, self.covariates, self.offset).is_constant)

    def stream(self, number: int) -> np.random.Generator:
        """A step's own random numbers, which are the same whatever became of the other steps."""
        return np.random.default_rng([self.seed, number])
