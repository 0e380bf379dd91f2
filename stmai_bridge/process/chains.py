"""Chains with their traces, for judging convergence and for going on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import ConvergenceWarning, warn
from ..geometry.pattern import PointPattern
from ..interactions.hooks import hooks_of
from .mixing import r_hat_and_effective_size
from .runs import checked_count, run_groups
from .samplers.state import Sampler, State
from .simulation import stuck_message

_RECORDS = 100  # enough for a plot and for R-hat; each one costs every term's total
_WORST_R_HAT = 1.1  # the conventional limit
_STUCK_R_HAT = 2.0  # the chains then differ by about √3 times their own spread


@dataclass(eq=False)
class Chains:
    """Chains and their traces, as a process's `run_chains` returns them.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> process = st.AreaInteractionProcess(st.Window.box((0, 1), (0, 1), (0, 1)), [], 10)
    >>> chains = process.run_chains(2, n_steps=5_000, random_state=1)
    >>> chains.trace.columns.tolist()
    ['chain', 'start', 'step', 'count']
    >>> bool(chains.summary().loc["count", "r_hat"] < 1.1)
    True
    >>> chains.resume(1_000).n_steps
    6000
    """

    _sampler: Sampler
    _states: list[State]
    _starts: list[str]
    _max_events: int
    _steps: list[int]
    _records: Floats

    @property
    def n_steps(self) -> int:
        """The length of each chain so far."""
        return self._steps[-1]

    @property
    def patterns(self) -> list[PointPattern]:
        """The last state of each chain."""
        window = self._sampler.parameters.window
        return [PointPattern(xyt, window) for state in self._states for xyt in state.patterns()]

    @property
    def trace(self) -> pd.DataFrame:
        """At about 100 steps of each chain: its start, the count, and each term's covered volume or total."""
        n_records, n_chains, _ = self._records.shape
        values = self._records.transpose(2, 1, 0).reshape(len(self._quantities), -1)
        keys = {
            "chain": np.arange(n_chains).repeat(n_records),
            "start": np.repeat(self._starts, n_records),
            "step": np.tile(self._steps, n_chains),
        }
        return pd.DataFrame(keys | dict(zip(self._quantities, values, strict=True))).astype({"count": int})

    @property
    def acceptance(self) -> pd.DataFrame:
        """The share of proposed births and of proposed deaths that each chain accepted."""
        moves = np.concatenate([state.moves for state in self._states], axis=1)
        births, deaths = moves[1::2] / np.maximum(moves[::2], 1)
        return pd.DataFrame({"start": self._starts, "births": births, "deaths": deaths}).rename_axis("chain")

    def summary(self) -> pd.DataFrame:
        """Summarise the second half of each trace.

        Returns
        -------
        pandas.DataFrame
            A row for each traced quantity, with its mean, standard deviation, effective sample size and
            split R-hat. R-hat above 1.1 means that the chains do not yet agree.
        """
        # Evenly spaced records, should the run have been resumed at another spacing.
        steps = np.array(self._steps)
        wanted = np.arange(self.n_steps, self.n_steps / 2, -np.diff(steps).max(initial=1))[::-1]
        late = self._records[np.unique(np.abs(steps[:, None] - wanted).argmin(axis=0))].transpose(2, 1, 0)
        rows = [(draws.mean(), draws.std(), *r_hat_and_effective_size(draws)[::-1]) for draws in late]
        return pd.DataFrame(rows, index=self._quantities, columns=["mean", "sd", "effective_size", "r_hat"])

    def resume(self, n_steps: int, *, n_jobs: int | None = None) -> "Chains":
        """Run on from these states and generators. This object stays as it is.

        Parameters
        ----------
        n_steps : int
            The steps to add to each chain.
        n_jobs : int, optional
            The number of joblib workers.

        Returns
        -------
        Chains
            The longer chains, with their whole traces.
        """
        n_steps = checked_count(n_steps, "n_steps", 1)
        marks = np.unique(np.linspace(0, n_steps, _RECORDS + 1).round().astype(int))
        legs, traced = np.diff(marks).tolist(), len(self._quantities) > 1
        states, records = run_groups(self._sampler, self._states, legs, self._max_events, n_jobs, traced)
        steps = self._steps + (self.n_steps + marks[1:]).tolist()
        longer = replace(self, _states=states, _steps=steps, _records=np.vstack([self._records, records]))
        longer._warn_if_unmixed()
        return longer

    @property
    def _quantities(self) -> list[str]:
        terms = self._sampler.parameters.interaction.weighted[: self._records.shape[2] - 1]
        return ["count", *(f"{hooks_of(term).total_name}_{j}" for j, term in enumerate(terms, 1))]

    def _warn_if_unmixed(self) -> None:
        r_hat = self.summary()["r_hat"].max()
        if r_hat <= _WORST_R_HAT:
            return
        middle, last = self._records[len(self._steps) // 2, :, 0], self._records[-1, :, 0]
        deaths = np.concatenate([state.moves[3] for state in self._states])
        # Stuck chains have replaced their events several times over, and have hardly come closer.
        if r_hat > _STUCK_R_HAT and np.ptp(last) > 0.7 * np.ptp(middle) and deaths.max() > 3 * last.max():
            finding = (
                f"After {self.n_steps:,} steps they hold from {last.min():,.0f} to {last.max():,.0f} events, "
                f"and R-hat is {r_hat:.3g}"
            )
            warn(stuck_message(finding), ConvergenceWarning)
        else:
            warn(
                f"The chains have not mixed after {self.n_steps:,} steps: R-hat is {r_hat:.3g}, and should "
                f"be below {_WORST_R_HAT}. Go on with resume({3 * self.n_steps:_}).",
                ConvergenceWarning,
            )

    def __repr__(self) -> str:
        births, deaths = self.acceptance[["births", "deaths"]].mean()
        table = self.summary().to_string(float_format="{:.5g}".format)
        return (
            f"{len(self._starts)} chains of {self.n_steps:,} steps, which accepted {births:.0%} of births "
            f"and {deaths:.0%} of deaths. Over their second halves:\n{table}"
        )
