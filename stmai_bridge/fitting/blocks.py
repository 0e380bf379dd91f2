"""Blocks of time or space, which scikit-learn's cross-validation treats as its samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.window import Window
from ..process.runs import checked_count

_MOST_BLOCKS = 10_000  # far more than any cross-validation has folds, so more can only be a mistake


@dataclass(frozen=True, eq=False)
class Block:
    """One cell of a grid, with the given shape, over the window of a pattern. `n_blocks` cover it all."""

    events: PointPattern = field(repr=False)
    shape: tuple[int, int, int]
    number: int
    n_blocks: int = field(repr=False)


def split_into_blocks(events: PointPattern, *, periods: int = 1, cells: int = 1) -> list[Block]:
    """Cut a pattern into blocks, to pass to `cross_val_score` or `GridSearchCV` in place of X.

    A fit to some of the blocks uses the pseudo-likelihood inside them, and its score uses the
    pseudo-likelihood inside the others. In both, every event still counts as a neighbour.

    Parameters
    ----------
    events : PointPattern
        The whole pattern.
    periods : int
        The number of equal parts of the period.
    cells : int
        The number of equal parts of each side of the map. Cells outside the window are left out.

    Returns
    -------
    list
        The blocks, the earliest first. Any of scikit-learn's splitters can share them out.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from stmai_bridge import AreaInteractionEstimator
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> blocks = split_into_blocks(PointPattern(window.sample(200, random_state=1), window), periods=3)
    >>> cross_val_score(AreaInteractionEstimator([], engine="python"), blocks, cv=3).shape
    (3,)
    """
    window = require_pattern(events).window
    side, length = checked_count(cells, "cells", 1), checked_count(periods, "periods", 1)
    if not 2 <= side * side * length <= _MOST_BLOCKS:
        raise ValueError(
            f"periods={periods} and cells={cells} make {side * side * length:,} blocks. Cross-validation "
            f"needs from 2 to {_MOST_BLOCKS:,}: give periods=5, for example."
        )
    shape = (length, side, side)
    places = np.unique(
        _numbers(window, (1, side, side), np.vstack([events.coords, window.sample(20_000, 0)]))
    )
    numbers = [int(k * side * side + place) for k in range(length) for place in places]
    return [Block(events, shape, number, len(numbers)) for number in numbers]


def pattern_and_blocks(
    given: PointPattern | Sequence[Block],
) -> tuple[PointPattern, Callable[[Floats], Bools] | None]:
    """The whole pattern, and a test of which points are in the blocks. None stands for all of the window."""
    if not isinstance(given, list | tuple) or not given or not all(isinstance(b, Block) for b in given):
        return require_pattern(given), None
    events, shape = given[0].events, given[0].shape
    if any(block.shape != shape or not np.array_equal(block.events.coords, events.coords) for block in given):
        raise ValueError("The blocks come from different patterns or grids. Use one split_into_blocks.")
    numbers = sorted({block.number for block in given})
    is_whole = len(numbers) == given[0].n_blocks
    return events, None if is_whole else partial(_is_in, events.window, shape, numbers)


def _numbers(window: Window, shape: tuple[int, int, int], points: Floats) -> Ints:
    low, high = window.bounds
    position = ((points - low) / (high - low))[:, ::-1] * shape
    return np.asarray(np.ravel_multi_index(tuple(position.astype(np.intp).T), shape, mode="clip"))


def _is_in(window: Window, shape: tuple[int, int, int], numbers: list[int], points: Floats) -> Bools:
    return np.isin(_numbers(window, shape, points), numbers)
