"""How far the results can be relied on: a verdict for each check."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import poisson

from ..selection.scales import OPTIMISTIC
from .analysis import ENVELOPE, MOST_EVENTS_TO_SIMULATE, RESIDUALS, STABILITY, Analysis
from .envelope_text import departure, p_text
from .findings import figure_text, span_text
from .settings import LEVEL, Settings

FINE, CAUTION, UNCLEAR, NOT_RUN = "Fine", "Caution", "Unclear", "Not run"

# The residuals' spread is known only roughly, so a part must be far out before it is called so.
_FAMILY_LEVEL = 0.005
_NOTABLE_RATIO = 1.25
_NOTABLE_EDGE_EFFECT = 2


class Verdict(NamedTuple):
    """One row of the table of checks."""

    topic: str
    status: str
    text: str


def verdicts(analysis: Analysis, settings: Settings) -> list[Verdict]:
    """The checks that apply to this analysis, the weightiest first."""
    if analysis.fit is None:
        return []
    found = {
        "Match to the data": _match(analysis, settings),
        "Simulation": _simulation(analysis, settings),
        "Estimates": _estimates(analysis),
        "Background rate": _background(analysis, settings),
        "Edge of the region": _edge(analysis),
        "Repeated events": _repeats(analysis),
        "Residuals": _residuals(analysis),
        "Choice of scales": _choice(analysis),
    }
    return [Verdict(topic, *verdict) for topic, verdict in found.items() if verdict]


def reservation(analysis: Analysis) -> str | None:
    """What a reader who stops at the headline must still be told."""
    if analysis.fit is None:
        return None
    has_scales = bool(analysis.fit.scales_)
    is_distorted = has_scales and _shared_places(analysis) > len(analysis.events) / 3
    faults = ["is distorted by the many events that share a place"] * is_distorted
    faults += ["fails the comparison with its own simulations"] * _is_rejected(analysis)
    faults += ["does not simulate stably"] * _is_unstable(analysis)
    if not faults:
        return None
    return (
        f"This model {_listed(faults)}."
        + " Do not quote the sizes of its ratios without that caveat." * has_scales
    )


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _shared_places(analysis: Analysis) -> int:
    return len(analysis.events) - len(np.unique(analysis.events.coords[:, :2], axis=0))


def _not_run(analysis: Analysis, settings: Settings, step: str) -> tuple[str, str]:
    if step in analysis.failures:
        return CAUTION, f"This check failed to run. {analysis.failures[step]}"
    if not settings.n_simulations:
        return NOT_RUN, "Simulation was switched off."
    if len(analysis.events) > MOST_EVENTS_TO_SIMULATE:
        return NOT_RUN, f"A report does not simulate above {MOST_EVENTS_TO_SIMULATE:,} events."
    return NOT_RUN, "An earlier step failed."


def _match(analysis: Analysis, settings: Settings) -> tuple[str, str]:
    test, counts = analysis.envelope, analysis.count_test
    if test is None:
        return _not_run(analysis, settings, ENVELOPE)
    text = (
        f"The envelope test {'rejects' if test.rejected else 'does not reject'} the model ({p_text(test)}): "
        f"the events have {departure(test)} its simulations."
    )
    if counts is not None and counts.rejected:
        text += (
            f" The simulations {'also' if test.rejected else 'do, though,'} miss the number of "
            f"events: they hold about {counts.central[0]:,.0f}, against {counts.observed[0]:,.0f}."
        )
    if analysis.fit is not None and analysis.fit.scales_ and analysis.fit.region_ != analysis.events.window:
        text += " The simulations have no border correction, which by itself can cause a rejection."
    if _is_rejected(analysis):
        return (
            CAUTION,
            f"{text} Read the model as a summary of the pattern, not as a process that could have made it.",
        )
    if analysis.stability and not analysis.stability.is_stable:
        return (
            UNCLEAR,
            f"{text} That says little here, since the simulations move away from the data only slowly.",
        )
    return FINE, f"{text} The test can be lenient, since the model was fitted to these events."


def _is_rejected(analysis: Analysis) -> bool:
    return any(test.rejected for test in (analysis.envelope, analysis.count_test) if test)


def _is_unstable(analysis: Analysis) -> bool:
    return analysis.stability is not None and analysis.stability.is_unstable


def _edge(analysis: Analysis) -> tuple[str, str] | None:
    """On a straight edge half of every cylinder is cut off, and so is not uncovered."""
    fit = analysis.fit
    if (
        fit is None
        or fit.region_ != fit.events_.window
        or abs(fit.theta_.sum() / 2) < np.log(_NOTABLE_EDGE_EFFECT)
    ):
        return None
    window, (radius, half_height) = fit.events_.window, np.max(fit.scales_, axis=0)
    inner = window.polygon.buffer(-radius).area * max(window.duration - 2 * half_height, 0)
    if inner > 0.8 * window.volume:
        return None
    return CAUTION, (
        f"{1 - inner / window.volume:.0%} of the region and period lies within the largest scale of "
        f"an edge, where the model {'raises' if fit.theta_.sum() > 0 else 'lowers'} the rate as if "
        "events lay beyond it. Compare a fit with a border correction."
    )


def _estimates(analysis: Analysis) -> tuple[str, str] | None:
    notes = analysis.summary.notes if analysis.summary else []
    doubts = [doubt for doubt in dict.fromkeys([*analysis.doubts, *notes]) if doubt != OPTIMISTIC]
    return (CAUTION, " ".join(doubts)) if doubts else None


def _background(analysis: Analysis, settings: Settings) -> tuple[str, str] | None:
    if not (settings.has_flat_trend and analysis.fit and analysis.fit.scales_):
        return None
    return CAUTION, (
        "It is taken as the same everywhere and at all times, so an uneven population at risk, a season or a "
        "change in reporting counts as clustering. Give a population or a season if you have one."
    )


def _repeats(analysis: Analysis) -> tuple[str, str] | None:
    n_repeats = len(analysis.events) - len(np.unique(analysis.events.coords, axis=0))
    if analysis.events.reading is not None:
        n_repeats = max(n_repeats, analysis.events.reading.n_repeated)
    n_shared = _shared_places(analysis)
    if n_repeats:
        return CAUTION, (
            f"{n_repeats:,} of the events were recorded with the place and time of another, which "
            "inflates clustering, most of all at the smallest scale. Remove double entries, and "
            "jitter rounded places and dates."
        )
    if n_shared > 0.05 * len(analysis.events):
        return CAUTION, (
            f"{n_shared:,} of the events have exactly the place of another. If places are rounded, or "
            "stand for whole villages or districts, that inflates clustering at small radii. Jitter them."
        )
    return None


def _residuals(analysis: Analysis) -> tuple[str, str]:
    if analysis.residuals is None:
        return CAUTION, f"They could not be computed. {analysis.failures[RESIDUALS]}"
    periods, cells = analysis.residuals.by_time(), analysis.residuals.by_place()
    far_periods, far_cells = _far_out(periods), _far_out(cells)
    if far_periods.empty and far_cells.empty:
        return (
            FINE,
            f"None of {len(periods)} periods and {len(cells)} map cells is far from its expected count.",
        )
    text = (
        f"The count is far from that expected in {len(far_periods)} of {len(periods)} periods and "
        f"{len(far_cells)} of {len(cells)} map cells, so the background rate may lack a term."
    )
    if len(far_periods):
        worst = far_periods.loc[far_periods["z"].abs().idxmax()]
        text += (
            f" The worst period, {span_text(analysis.events.window, worst['start'], worst['end'])}, has "
            f"{worst['observed']:,.0f} events against "
            f"{figure_text(worst['expected'], 3 if worst['expected'] >= 100 else 2)} expected."
        )
    return CAUTION, text


def _far_out(table: pd.DataFrame) -> Any:
    observed, expected = table["observed"], table["expected"]
    tail = np.minimum(poisson.cdf(observed, expected), poisson.sf(observed - 1, expected))
    notable = (observed > _NOTABLE_RATIO * expected) | (expected > _NOTABLE_RATIO * observed)
    return table[notable & (2 * tail < _FAMILY_LEVEL / len(table))]


def _choice(analysis: Analysis) -> tuple[str, str] | None:
    search = analysis.search
    if search is None or not search.best_.scales_:
        return None
    ends = [
        f"the {end} {name}"
        for axis, name, sizes in ((0, "radius", search.radii_), (1, "half-height", search.durations_))
        for end, size in (("smallest", sizes[0]), ("largest", sizes[-1]))
        if len(sizes) > 2 and any(scale[axis] == size for scale in search.best_.scales_)
    ]
    text = f"The scales were chosen from these same events, so the {LEVEL:.0%} intervals are too narrow."
    if ends:
        text += f" They include {_listed(ends)} of those tried: a wider search may do better."
    return CAUTION, text


def _simulation(analysis: Analysis, settings: Settings) -> tuple[str, str] | None:
    stability, n = analysis.stability, len(analysis.events)
    if analysis.fit is None or not analysis.fit.scales_:
        return None
    if stability is None:
        return _not_run(analysis, settings, STABILITY)
    advice = "Do not use this model for scenarios or bootstrap intervals"
    if stability.chains is None:
        return CAUTION, (
            "The model does not simulate stably: it also allows patterns many times as large as the "
            f"{n:,} events observed. Strong clustering does this. {advice}."
        )
    text = (
        f"After {stability.chains.n_steps:,} steps, chains that started empty hold about "
        f"{stability.from_empty:,.0f} events and those that started dense about "
        f"{stability.from_dense:,.0f}, against {n:,} observed."
    )
    if stability.is_stable:
        return FINE, f"The model simulates stably. {text}"
    if not stability.is_unstable:
        return (
            UNCLEAR,
            f"The trial was too short to tell. {text} Both are still closing in on that count. "
            "Run longer chains before you simulate from this model.",
        )
    return (
        CAUTION,
        f"The model does not simulate stably. {text} {advice} unless longer chains settle near the data.",
    )
