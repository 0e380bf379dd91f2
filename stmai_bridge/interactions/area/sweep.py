"""Which cylinders cover each part of a wall, and when.

A wall is a curve (a circle, an arc or an edge) times at most the height of a cylinder. Since all
cylinders have that height, one that is earlier than the wall covers it from the bottom up, and a later
one from the top down. So the few nearest in time on each side say all there is to know about a spot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Bits, Floats, Ints
from ...geometry.ragged import first_positions, order_of, order_within
from .outline import TURN

_WORD = 32  # covers on each side in time, so that both sides fill 64 bits
_MISSING = 1 << 30  # above any rank, with room to add one in 32 bits

# Speed and memory only.
_LOOKUPS_AT_ONCE = 200_000


class Walls(NamedTuple):
    """Curves, each a stretch of [0, 1], times an interval of time within 1 of the wall's own time."""

    start: Floats
    end: Floats
    time: Floats
    bottom: Floats
    top: Floats


class Covers(NamedTuple):
    """The stretch of a wall that a cylinder covers. One that ends before it starts wraps round."""

    wall: Ints
    start: Floats
    end: Floats
    time: Floats
    event: Ints


class Faces(NamedTuple):
    """Parts of walls, each covered by the same events throughout: one row of `under` for each of those."""

    wall: Ints
    start: Floats
    end: Floats
    bottom: Floats
    top: Floats
    under: Ints

    def take(self, rows: Ints) -> "Faces":
        """Keep or repeat some of the faces."""
        return Faces._make(column.take(rows, axis=-1) for column in self)

    @staticmethod
    def join(parts: "list[Faces]") -> "Faces":
        """Put lists of faces of one depth end to end."""
        if len(parts) == 1:
            return parts[0]
        return Faces(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))

    @staticmethod
    def none(depth: int) -> "Faces":
        """An empty list."""
        index, number = np.empty(0, dtype=np.intp), np.empty(0)
        return Faces(index, number, number, number, number, np.empty((depth, 0), dtype=np.intp))


def overlap_angles(dx: Floats, dy: Floats, rank_gap: Ints | int) -> tuple[Floats, Floats]:
    """The middle and half-width, in turns, of the arc of a unit circle in a unit disc at (dx, dy) from it.

    Circles at one address are moved apart by a vanishing amount, in the order of their ranks.
    """
    middle = np.arctan2(dy, dx + rank_gap * 1e-200)
    middle *= 1 / TURN
    half = np.sqrt(dx * dx + dy * dy)
    half *= 0.5
    np.arccos(np.minimum(half, 1.0, out=half), out=half)
    half *= 1 / TURN
    return middle, half


def wrapped(turns: Floats) -> Floats:
    """An angle in [0, 1]."""
    return turns - np.floor(turns)


def sweep(walls: Walls, covers: Covers, deepest: int) -> list[Faces]:
    """The faces under no cylinder, then those under exactly one, and so on up to `deepest`."""
    n = len(walls.start)
    lag = covers.time - walls.time[covers.wall]
    side = 2 * covers.wall + (lag >= 0)
    by_lag = order_within(side, 2 * n, np.minimum(np.abs(lag) * 0.5, 1.0))
    side_counts = np.bincount(side, minlength=2 * n)
    side_first = first_positions(side_counts)
    rank = np.empty(len(side), dtype=np.intp)
    rank[by_lag] = np.arange(len(side))
    rank -= side_first[side]

    every_wall = np.arange(n)
    wall = np.concatenate([every_wall, covers.wall, covers.wall, every_wall])
    position = np.concatenate([walls.start, covers.start, covers.end, walls.end])
    order = order_within(wall, n, position)
    wall, position = wall[order], position[order]
    pieces = ((position[1:] != position[:-1]) & (wall[1:] == wall[:-1])).nonzero()[0]
    nearest = _nearest_ranks(covers, side, rank, side_counts, order, wall, pieces, deepest + 1)

    wall, start, end = wall[pieces], position[pieces], position[1:][pieces]
    # A missing cover points past the end of these tables, at a cylinder that is infinitely far away.
    time, event = covers.time[by_lag], covers.event[by_lag]
    found = [[side_first[which::2][wall] + ranks[:, which] for ranks in nearest] for which in (0, 1)]
    ends, starts = np.append(time + 1, -np.inf), np.append(time - 1, np.inf)
    bottom, top = walls.bottom[wall], walls.top[wall]
    earlier_end = [np.maximum(ends.take(rows, mode="clip"), bottom) for rows in found[0]]
    later_start = [np.minimum(starts.take(rows, mode="clip"), top) for rows in found[1]]

    def faces_under(earlier: int, later: int) -> Faces:
        low, high = earlier_end[earlier], later_start[later]
        if earlier:
            high = np.minimum(high, earlier_end[earlier - 1])
        if later:
            low = np.maximum(low, later_start[later - 1])
        rows = (low < high).nonzero()[0]
        under = np.empty((earlier + later, len(rows)), dtype=np.intp)
        for row, cover in enumerate(found[0][:earlier] + found[1][:later]):
            under[row] = event[cover[rows]]
        return Faces(wall[rows], start[rows], end[rows], low[rows], high[rows], under)

    return [
        Faces.join([faces_under(earlier, depth - earlier) for earlier in range(depth + 1)])
        for depth in range(deepest + 1)
    ]


def _nearest_ranks(
    covers: Covers,
    side: Ints,
    rank: Ints,
    side_counts: Ints,
    order: Ints,
    wall: Ints,
    pieces: Ints,
    count: int,
) -> list[np.ndarray]:
    """For each piece, the ranks of its nearest covers: `count` arrays, with a column for each side.

    Each cover has a bit, switched on at its start and off at its end. A running XOR over the sorted
    ends gives the set of covers of every piece, and its lowest bit is the nearest in time.
    """
    n = len(side_counts) // 2
    bit = np.left_shift(1, (rank & (_WORD - 1)) + _WORD * (side & 1)).view(np.uint64)
    n_words = -(-side_counts.max(initial=0) // _WORD)
    first_word = bit if n_words <= 1 else bit * (rank < _WORD)
    wraps = (covers.end < covers.start).nonzero()[0]
    at_ends = np.zeros(n, dtype=np.uint64)
    np.add.at(at_ends, covers.wall[wraps], first_word[wraps])
    switches = np.concatenate([at_ends, first_word, first_word, at_ends])[order]
    nearest = list(_lowest_bits(np.bitwise_xor.accumulate(switches)[pieces], count))
    if n_words <= 1:
        return nearest

    # The sweeps of the further words are laid end to end, each with only its own switches.
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    further, wraps = (rank >= _WORD).nonzero()[0], wraps[rank[wraps] >= _WORD]
    cover = np.concatenate([wraps, further, further, wraps])
    ends = [covers.wall[wraps], n + further, n + len(rank) + further, n + 2 * len(rank) + covers.wall[wraps]]
    keys = rank[cover] // _WORD * len(order) + place[np.concatenate(ends)]
    by_key = order_of(keys)
    keys, masks = keys[by_key], np.append(np.uint64(0), np.bitwise_xor.accumulate(bit[cover[by_key]]))
    rows, word = np.arange(len(pieces)), 1
    while word < n_words:
        # Few pieces lack a cover for long, so each round can look through twice as many words.
        lacking = nearest[-1].take(rows, axis=0) == _MISSING
        lacking &= side_counts.reshape(n, 2).take(wall[pieces[rows]], axis=0) > word * _WORD
        rows = rows[lacking[:, 0] | lacking[:, 1]]
        if not len(rows):
            break
        words = np.arange(word, min(n_words, 2 * word, word + 1 + _LOOKUPS_AT_ONCE // len(rows)))[:, None]
        found = masks[keys.searchsorted(words * len(order) + pieces[rows], side="right")]
        ranks = [ranks.take(rows, axis=0)[None] for ranks in nearest]
        ranks += [
            bits.reshape(len(words), -1, 2) + _WORD * words[:, None] for bits in _lowest_bits(found, count)
        ]
        candidates = np.concatenate(ranks)
        for held in nearest:
            held[rows] = least = candidates.min(axis=0, initial=_MISSING)
            candidates[candidates == least] = _MISSING
        word += len(words)
    return nearest


def _lowest_bits(masks: Bits, count: int) -> Iterator[np.ndarray]:
    """The positions of the lowest set bits in each half of each mask."""
    halves = masks.astype("<u8", copy=False).view("<u4").reshape(-1, 2)
    for _ in range(count):
        below = halves - np.uint32(1)
        position = np.bitwise_count(below & ~halves).astype(np.int32)
        position += (position >> 5) * (_MISSING - _WORD)
        yield position
        halves = halves & below
