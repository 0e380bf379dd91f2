"""The options of a report, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..diagnostics.ranks import require_enough
from ..fitting.methods import fit_class
from ..fitting.options import Options
from ..geometry.scales import as_scales
from ..messages import Language
from ..process.runs import checked_count
from ..selection.defaults import checked_sizes
from ..selection.search import checked_counts
from ..trend.formula.trend import Trend

LEVEL = 0.95  # the convention, and that of the search's own test
_FIT_OPTIONS = ("method", "grid", "border", "engine", "swap_within")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides the numbers of a report. See `write_report`."""

    trend: str = "1"
    offset: Any = None
    covariates: Mapping[str, Any] | None = None
    scales: Any = None
    radii: Any = None
    durations: Any = None
    n_scales: Any = None
    fit_options: Mapping[str, Any]
    n_simulations: int = 0
    seed: int
    n_jobs: int | None = None
    jitter: bool = True
    merge: bool | Mapping[str, Any] = True
    horizon: Any = None
    language: Language = "python"

    def __post_init__(self) -> None:
        Trend(self.trend, self.covariates, self.offset)
        if self.scales is not None:
            as_scales(self.scales)
            if any(sizes is not None for sizes in (self.radii, self.durations, self.n_scales)):
                raise ValueError("Give scales, or the radii, durations and n_scales to search, but not both.")
        checked_sizes(*([1] if sizes is None else sizes for sizes in (self.radii, self.durations)))
        checked_counts(self.counts, "n_scales")
        unknown = sorted(set(self.fit_options) - set(_FIT_OPTIONS))
        if unknown:
            raise ValueError(f"fit_options has {', '.join(unknown)}. It may have {', '.join(_FIT_OPTIONS)}.")
        if not fit_class(Options(**self._options("method", "grid", "border", "engine"))).has_log_pl:
            raise ValueError(
                f"The method {self.fit_options['method']!r} cannot fit the model of a report's maps. Use "
                f"'logistic' or 'berman-turner'. The report's answer always comes from the permutation "
                f"method."
            )
        fit_class(Options(method="permutation", **self._options("swap_within")))
        if checked_count(self.n_simulations, "n_simulations", 0):
            require_enough(self.n_simulations, LEVEL)
        checked_count(self.seed, "random_state", 0)
        if not isinstance(self.merge, bool) and not (
            isinstance(self.merge, Mapping) and set(self.merge) <= {"same_time", "same_place", "key"}
        ):
            raise ValueError(
                f"merge={self.merge!r} is not valid. Give True, False, or a dict with any of same_time, "
                "same_place and key."
            )

    @property
    def model(self) -> dict[str, Any]:
        """The arguments that the estimator and the search share, for the model of the whole rate."""
        return self._shared | self._options("method", "grid", "border", "engine")

    @property
    def swapping(self) -> dict[str, Any]:
        """The same, for the permutation method."""
        method = {"method": "permutation", "engine": self._logistic_engine}
        return self._shared | method | self._options("border", "swap_within")

    @property
    def in_sequence(self) -> dict[str, Any]:
        """The arguments of the sequential model, which learns its own background."""
        return {"random_state": self.seed, "engine": self._logistic_engine, **self._options("border")}

    @property
    def _logistic_engine(self) -> str:
        """R's spatstat cannot fit a logistic table."""
        engine = self.fit_options.get("engine", "auto")
        return "glm" if engine == "spatstat" else engine

    @property
    def counts(self) -> Any:
        """The numbers of terms to try."""
        return (1, 2, 3) if self.n_scales is None else self.n_scales

    @property
    def least_lag(self) -> float:
        """The least half-height that the user gave, or 0 if the search is to choose them."""
        given = self.durations if self.scales is None else [lag for _, lag in as_scales(self.scales)]
        return 0.0 if given is None else float(np.min(given, initial=np.inf))

    @property
    def has_background(self) -> bool:
        """Whether the user said anything of where and when events are common."""
        return not Trend(self.trend, self.covariates, self.offset).is_constant

    @property
    def _shared(self) -> dict[str, Any]:
        trend = {"trend": self.trend, "offset": self.offset, "covariates": self.covariates}
        return {**trend, "random_state": self.seed, "n_jobs": self.n_jobs}

    def _options(self, *names: str) -> dict[str, Any]:
        return {name: self.fit_options[name] for name in names if name in self.fit_options}

    def monte_carlo(self, stream: int) -> dict[str, Any]:
        """The arguments of an envelope test."""
        counts = {"simulations": self.n_simulations, "n_jobs": self.n_jobs}
        return {**counts, "level": LEVEL, "random_state": self.stream(stream)}

    def forecasting(self, stream: int) -> dict[str, Any]:
        """The arguments of a forecast or a backtest."""
        return {
            "n_simulations": self.n_simulations,
            "n_jobs": self.n_jobs,
            "random_state": self.stream(stream),
        }

    def stream(self, number: int) -> np.random.Generator:
        """A step's own random numbers, which are the same whatever became of the other steps."""
        return np.random.default_rng([self.seed, number])
