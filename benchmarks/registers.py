"""Synthetic registers, whose rows are not separate events.

Each has 300 to 500 incidents in one year, in 8 towns on a square of 50 km, with a season. The sizes of its
faults are drawn anew for each register. Places are in km and times in days.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

import stmai_bridge as st

SIDE, YEAR = 50, 364


def independent(rng: np.random.Generator) -> np.ndarray:
    n, centres, widths = rng.integers(300, 501), rng.uniform(8, 42, (8, 2)), rng.uniform(1, 3.5, 8)
    town = rng.choice(8, n, p=rng.dirichlet(np.full(8, 4.0)))
    places = centres[town] + widths[town, None] * rng.normal(size=(n, 2))
    days = rng.uniform(0, YEAR, 4 * n)
    in_season = rng.random(4 * n) < (1 + 0.7 * np.sin(2 * np.pi * days / YEAR)) / 1.7
    return np.column_stack([places, days[in_season][:n]])


def interacting(rng: np.random.Generator) -> np.ndarray:
    """A fifth of the incidents follow another, about 0.5 km and 5 days on."""
    xyt = independent(rng)
    n = len(xyt) // 5
    steps = np.column_stack([rng.normal(0, 0.5, (n, 2)), rng.exponential(5, n)])
    xyt[:n] = xyt[rng.integers(n, len(xyt), n)] + steps
    return xyt[xyt[:, 2] < YEAR]


def dated(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Reported by the day, or to the minute."""
    steps_a_day = rng.choice([1, 1440])
    return np.column_stack([xyt[:, :2], np.floor(xyt[:, 2] * steps_a_day) / steps_a_day])


def victims(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row for each victim, 1.1 to 2 on average. In half of the registers they are up to 50 m apart."""
    rows = np.repeat(dated(xyt, rng), 1 + rng.poisson(rng.uniform(0.1, 1), len(xyt)), axis=0)
    rows[:, :2] += rng.normal(0, rng.choice([0, rng.uniform(0.002, 0.02)]), (len(rows), 2))
    return rows


def entered_again(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """3% to 20% are entered again, 2 to 50 m away, and up to 1 to 7 days later."""
    xyt = dated(xyt, rng)
    again = xyt[rng.random(len(xyt)) < rng.uniform(0.03, 0.2)]
    again[:, :2] += rng.normal(0, 0.002 * 25 ** rng.random() / np.sqrt(2), (len(again), 2))
    again[:, 2] += rng.integers(0, rng.integers(1, 8) + 1, len(again))
    return np.vstack([xyt, again])


def pixels(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """1.5 to 3 neighbouring pixels a fire, each 0.3 to 1 km wide, in 20 to 60 passes over the whole map."""
    interval, width = YEAR // rng.integers(20, 61), rng.uniform(0.3, 1)
    seen = np.column_stack([xyt[:, :2], xyt[:, 2] // interval * interval])
    around = np.array([(i, j, 0) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]) * width
    others = np.minimum(rng.poisson(rng.uniform(0.5, 2), len(seen)), 8)
    return np.vstack(
        [seen, *(fire + rng.permutation(around)[:n] for fire, n in zip(seen, others, strict=True))]
    )


def at_centres(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At the nearest of 15 to 40 centres, by the week, so that many coincide by chance."""
    centres, nearest = _districts(xyt, rng.integers(15, 41), rng)
    return np.column_stack([centres[nearest], xyt[:, 2] // 7 * 7])


def in_batches(xyt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each of 9 to 36 districts enters its cases every 2 to 6 weeks, in a week or on a day of its own."""
    n, interval, step = rng.integers(9, 37), 7 * rng.integers(2, 7), rng.choice([1, 7])
    first = (step * rng.permutation(np.arange(n) * (interval // step) // n))[_districts(xyt, n, rng)[1]]
    return np.column_stack([xyt[:, :2], first + np.ceil((xyt[:, 2] - first) / interval) * interval])


def _districts(xyt: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    centres = xyt[rng.choice(len(xyt), n, replace=False), :2]
    return centres, np.linalg.norm(xyt[:, None, :2] - centres, axis=2).argmin(axis=1)


KINDS: dict[str, tuple[Callable, Callable]] = {
    "no fault": (independent, dated),
    "victims": (independent, victims),
    "entered again": (independent, entered_again),
    "pixels": (independent, pixels),
    "centres": (independent, at_centres),
    "batches": (independent, in_batches),
    "interaction": (interacting, dated),
    "interaction, victims": (interacting, victims),
    "interaction, entered again": (interacting, entered_again),
}


def register(kind: str, seed: int) -> st.PointPattern:
    """The records, read as a user's table with dates would be."""
    rng, (draw, record) = np.random.default_rng([seed, list(KINDS).index(kind)]), KINDS[kind]
    x, y, days = rng.permutation(record(draw(rng), rng)).T
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(days * 1440), unit="min")
    return st.read_events(pd.DataFrame({"x": x, "y": y, "date": dates}), length_unit="km", verbose=False)
