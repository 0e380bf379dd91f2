"""Lists of lists, held as flat arrays."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints


def expand(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Spell out ranges: for each member, the range that it belongs to and its position.

    >>> expand(np.array([5, 0]), np.array([2, 3]))
    (array([0, 0, 1, 1, 1]), array([5, 6, 0, 1, 2]))
    """
    owner = np.arange(len(counts)).repeat(counts)
    position = (starts - first_positions(counts))[owner]
    position += np.arange(len(owner))
    return owner, position


def first_positions(counts: Ints) -> Ints:
    """Where each list starts in the flat array."""
    return counts.cumsum() - counts


def order_of(keys: Ints) -> Ints:
    """A stable argsort of small non-negative integers.

    The index rides in the low bits of the key, since sorting values is several times faster than argsort.
    """
    index_bits = len(keys).bit_length()
    packed = keys << index_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


def order_within(group: Ints, n_groups: int, fraction: Floats) -> Ints:
    """The stable order by group, and then by a fraction in [0, 1]. Fractions within 2^-32 may tie."""
    fraction_bits = min(52, 63 - len(group).bit_length() - n_groups.bit_length())
    if fraction_bits < 32:
        return np.lexsort((fraction, group))
    keys = (fraction * ((1 << fraction_bits) - 1)).astype(np.intp)
    keys += group << fraction_bits
    return order_of(keys)


def blocks(sizes: Ints, limit: int) -> Iterator[slice]:
    """Cut a list into runs whose sizes add up to about the limit. A larger item runs alone."""
    totals = sizes.cumsum()
    start, done = 0, 0
    while start < len(sizes):
        stop = max(start + 1, int(totals.searchsorted(done + limit, side="right")))
        yield slice(start, stop)
        start, done = stop, totals[stop - 1]


def sum_by(owner: Ints, values: Floats, n: int) -> Floats:
    """The sum of each of n lists."""
    return np.bincount(owner, values, n).astype(float, copy=False)
