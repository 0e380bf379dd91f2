"""What the samplers ask of a term, beyond its definition.

The defaults are right for any term, so a new kind needs nothing here. To be simulated faster, a kind writes
a subclass of `SamplerHooks` and marks it with `@hooks_of.register(TheKind)`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import ClassVar

import numpy as np

from ..arrays import Bools, Floats
from ..geometry.neighbours import CellIndex, Neighbours
from ..geometry.window import Window
from .counting import all_pairs
from .history import Follower, History, Lives, Trials, Watch
from .protocol import Term


@dataclass(frozen=True)
class SamplerHooks:
    """One term's shortcuts. Centres are (3, n) arrays from the term's `coordinates`."""

    term: Term

    direction: ClassVar[int] = 0
    """1 if one more event never lowers T, −1 if it never raises T, and 0 if it can do either."""
    measures_union: ClassVar[bool] = False
    """Whether the term's `total` is the volume of the union of cylinders."""
    rough_share: ClassVar[float] = 1.0
    """The share of the term's `search_size` that `rough_bounds` needs to see."""
    total_name: ClassVar[str] = "total"
    """What a chain's trace calls the term's `total` times its `unit`."""
    trials: ClassVar[Callable[..., Trials] | None] = None
    """An optional method. Given a window, θ, births and a generator, it makes trials that each birth
    passes with the probability exp(θ T − max θ T)."""

    def bounds_among(self, window: Window, centres: Floats, found: Neighbours) -> tuple[Floats, Floats]:
        """A lower and an upper bound on T at each centre. Some of the lists may be incomplete."""
        values, (least, most) = self.term.statistic_among(window, centres, found), self.term.extremes(window)
        return (
            np.where(found.complete | (self.direction > 0), values, least),
            np.where(found.complete | (self.direction < 0), values, most),
        )

    def rough_bounds(self, window: Window, centres: Floats, found: Neighbours) -> tuple[Floats, Floats]:
        """`bounds_among`, from only the neighbours within the `rough_share`."""
        return self.bounds_among(window, centres, found)

    def bounds_between(
        self, window: Window, centres: Floats, found: Neighbours, is_sure: Bools
    ) -> tuple[Floats, Floats]:
        """Bounds on T given the sure neighbours and any of the others. With no others, both are T.

        Exact draws need this of a term that has no `direction`.
        """
        is_known = np.bincount(found.query[~is_sure], minlength=centres.shape[1]) == 0
        sure = found.take(is_sure.nonzero()[0])._replace(complete=is_known)
        return SamplerHooks.bounds_among(self, window, centres, sure)

    def follow(self, window: Window, history: History, theta: float, rng: np.random.Generator) -> Follower:
        """θ T at the proposals of a batch, under any guess at their outcomes."""
        centres, subject = self.term.coordinates(window, history.xyt), history.subject
        index = CellIndex(centres, *self.term.search_size, history.chain, history.n_chains)
        pairs = all_pairs(index.search(centres.take(subject, axis=1), history.chain[subject]))
        proposal, event = pairs.compress(subject[pairs[0]] != pairs[1], axis=1)
        watch, values = Watch(len(subject), proposal, event), np.zeros(len(subject))

        def follower(lives: Lives) -> Floats:
            rows, query, pairs = watch.changed(lives)
            if len(rows):
                own, complete = centres.take(subject[rows], axis=1), np.ones(len(rows), dtype=bool)
                offsets = centres.take(event[pairs], axis=1) - own.take(query, axis=1)
                found = Neighbours(slice(0, len(rows)), complete, query, event[pairs], *offsets)
                values[rows] = theta * self.term.statistic_among(window, own, found)
            return values

        return follower

    def mean_field(self, theta: float, density: Floats, volume: float) -> Floats:
        """A typical θ T among independent events of each density. It only sizes and starts chains.

        `volume` is how much of a cylinder of the term's size is in the window, on average.
        """
        return np.zeros_like(density)


@singledispatch
def hooks_of(term: Term) -> SamplerHooks:
    """The hooks that the term's kind has registered, or else the defaults."""
    return SamplerHooks(term)
