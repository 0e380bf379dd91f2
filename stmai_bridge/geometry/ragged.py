"""Lists of lists, held as flat arrays."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints

# Speed and memory only.
_ROW = 128

# glibc gives freed memory back to the system, and faults it in again, until it has seen one large block
# freed. Without this untouched array, a fresh process, such as a worker, is much slower on every chunk.
np.empty(30_000_000, dtype=np.uint8)


def unrolled(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Spell out ranges: for each member, the range that it belongs to and its position.

    >>> unrolled(np.array([5, 0]), np.array([2, 3]))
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
    """A stable argsort of non-negative integers, 16 bits at a time, for which NumPy has a radix sort."""
    order = keys.astype(np.uint16).argsort(kind="stable")
    for shift in range(16, int(keys.max(initial=0)).bit_length(), 16):
        order = order[(keys >> shift).astype(np.uint16)[order].argsort(kind="stable")]
    return order


def order_within(group: Ints, n_groups: int, fraction: Floats) -> Ints:
    """The stable order by group, and then by a fraction in [0, 1]. Fractions within 2^-32 may tie.

    It is quickest when the groups already come in order, or in a few ordered runs.
    """
    n, index_bits = len(group), len(group).bit_length()
    fraction_bits = min(52, 63 - index_bits - n_groups.bit_length())
    if fraction_bits < 32:
        return np.lexsort((fraction, group))
    # The index rides in the low bits of the key, since sorting values is faster than argsort.
    keys = (fraction * ((1 << fraction_bits) - 1)).astype(np.intp)
    keys += group << fraction_bits
    keys <<= index_bits
    keys |= np.arange(n)
    # Short rows sort in vector registers, and leave the merge sort little to do.
    for offset in (0, _ROW // 2) if n > 4 * _ROW else ():
        keys[offset : n - (n - offset) % _ROW].reshape(-1, _ROW).sort(axis=1)
    keys.sort(kind="stable")
    keys &= (1 << index_bits) - 1
    return keys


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
