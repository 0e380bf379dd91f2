"""A rough estimate of how many events a model makes, for sizing and starting chains.

Each term says what it would add to log λ among independent events of density ρ. The estimate solves
ρ = λ exp(the sum of those) place by place. Two stable solutions suggest two phases.
No result depends on its accuracy, only the time that it takes to get one.
"""

import numpy as np

from ..arrays import Floats
from ..exponents import capped_exp
from ..geometry.pattern import PointPattern
from ..interactions.area.term import uncovered_volume
from ..interactions.hooks import hooks_of
from .parameters import Parameters

# A peak of λ that fills 1/10,000 of the window gets three probes on average.
_PROBES = 30_000
# A guessed bound on λ leaves this much room for a higher peak. Proposals grow in proportion to it.
_BOUND_MARGIN = 2.0

# Speed and memory only. Seeded draws change with these, but their law does not.
_PROBES_FOR_EDGES = 64
_LEVELS = 2_000


class MeanField:
    """The estimate, from fixed probes of the intensity."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        window, terms = parameters.window, parameters.interaction.terms
        self.probes = window.sample(_PROBES if callable(parameters.intensity) else _PROBES_FOR_EDGES, 0)
        self.intensities = parameters.trend(self.probes)
        empty, probes = PointPattern([], parameters.given.window), self.probes[:_PROBES_FOR_EDGES]
        cut = np.array([uncovered_volume(empty, [term.size], probes).mean() for term in terms])
        self._active = active = [(term, theta, cut[terms.index(term)]) for term, theta in parameters.active]
        # Beyond these densities every cylinder is all free, or all covered.
        self._log_density = np.linspace(
            np.log(1e-6 / cut.max(initial=1 / window.volume * 1e-6)),
            np.log(50 / cut.min(initial=window.volume)),
            _LEVELS,
        )
        self._energy = np.zeros(_LEVELS)
        for term, theta, volume in active:
            self._energy -= hooks_of(term).mean_field(theta, np.exp(self._log_density), volume)
        sparse, dense = self.densities(self.intensities)
        self.sparse_count = float(sparse.mean()) * window.volume
        self.dense_count = float(dense.mean()) * window.volume
        crowding = float(np.average(dense, weights=dense / dense.max())) if dense.any() else 0.0
        reached = [volume * term.reach.volume / term.size.volume for term, _, volume in active]
        self.neighbours = min(crowding * max(reached, default=0.0), self.dense_count)
        """The number of events within reach of a typical one."""
        self.usual_log_factor = -float(np.interp(np.log(crowding + 1e-300), self._log_density, self._energy))
        """Σ θ T around a typical event."""

    @property
    def intensity_bound(self) -> float:
        """The greatest λ, as stated or else as guessed from the probes."""
        if not callable(self._parameters.intensity):
            return self._parameters.intensity
        return self._parameters.intensity_bound or _BOUND_MARGIN * float(self.intensities.max())

    @property
    def has_two_phases(self) -> bool:
        """Whether a sparse and a dense solution differ by more than three Poisson standard deviations."""
        return self.dense_count - self.sparse_count > 3 * np.sqrt(self.dense_count) + 1

    @property
    def attraction(self) -> float:
        """How much the attracting terms add to log λ in a crowd, over what they give a lone event."""
        ends = np.exp(self._log_density[[0, -1]])
        return sum(
            float(np.ptp(hooks_of(term).mean_field(theta, ends, cut)))
            for term, theta, cut in self._active
            if term.has_coefficient and theta > 0
        )

    def background(self, count: float) -> float:
        """How many events would arise among `count` others if the attracting terms saw none of them."""
        volume, log_factor = self._parameters.window.volume, 0.0
        for term, theta, cut in self._active:
            density = np.exp(self._log_density[:1]) if term.has_coefficient and theta > 0 else count / volume
            log_factor += hooks_of(term).mean_field(theta, np.atleast_1d(density), cut)[0]
        return float(self.intensities.mean() * volume * capped_exp(log_factor))

    def densities(self, intensity: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest solution ρ for each value of λ."""
        needed = self._log_density + self._energy
        log_intensity = np.log(np.maximum(intensity, 1e-300))
        envelopes = np.maximum.accumulate(needed), np.minimum.accumulate(needed[::-1])[::-1]
        energies = (
            self._energy[np.minimum(rising.searchsorted(log_intensity), _LEVELS - 1)] for rising in envelopes
        )
        sparse, dense = (capped_exp(log_intensity - energy) * (intensity > 0) for energy in energies)
        return sparse, dense

    def scatter(self, rng: np.random.Generator, *, overfull: bool) -> Floats:
        """Independent events at the dense solution, or at well above it: a start for a chain."""

        def density(intensity: Floats) -> Floats:
            dense = self.densities(intensity)[1]
            # Enough to be above equilibrium despite this estimate's error; more only takes longer to thin.
            return intensity.clip(1.5 * dense, 4 * dense) if overfull else dense

        window = self._parameters.window
        n = rng.poisson(density(self.intensities).mean() * window.volume)
        if not callable(self._parameters.intensity):
            return window.sample(n, rng)
        candidates = window.sample(2 * n + min(20 * n, 200_000), rng)
        weights = density(self._parameters.trend(candidates))
        n = min(n, np.count_nonzero(weights))
        return candidates[rng.choice(len(weights), n, replace=False, p=weights / weights.sum()) if n else []]
