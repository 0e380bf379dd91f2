"""How far the results can be relied on: a verdict for each check, the most important first."""

import operator
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import poisson

from ..diagnostics.resemblance import COUNT_TOLERANCE, K_FACTOR, RUNAWAY_FACTOR
from ..fitting.permutation.comparison import Disagreement
from ..geometry.cautions import BelowPrecision, SharedPlaces
from ..geometry.merging import merging_text
from ..geometry.pattern import as_reported, repeated_rows
from ..incidents.limits import repeats_differ_from_chance
from ..incidents.schedules import schedule_text
from ..io.cautions import RowsLeftOut, StrayEvents, UnusedClock, UnusedCounts
from ..messages import Phrase, worded
from ..plots.quantities import span_text
from ..selection.results import chose_end
from . import analysis as steps
from .analysis import MOST_EVENTS_TO_SIMULATE, Analysis
from .outlook import backtest_text
from .phrases import departure, figure_text, listed, p_text
from .settings import LEVEL

CAUTION, NOTE, FINE, NOT_RUN = "Caution", "Note", "Fine", "Not run"

# The residuals' spread is known only roughly, so a part must be far out before it is called so.
_FAMILY_LEVEL = 0.005
# Smaller misfits, edge effects and losses of rows than these would not change what a reader does.
_NOTABLE_RATIO, _NOTABLE_EDGE_EFFECT, _NOTABLE_SHARE = 1.25, 2, 0.05
# A Poisson count with a smaller mean than this is often out by a factor of 2.
_FEW_PAIRS = 10
_BORDER = Phrase('fit_options={"border": True}', cli="--border")
_INTERRUPTED = "The analysis was stopped early, so this page lacks its later steps and their checks."

Found = tuple[str, str] | None


class Verdict(NamedTuple):
    """One row of the table of checks."""

    topic: str
    status: str
    text: str


def verdicts(analysis: Analysis, reading_warnings: Sequence[str]) -> list[Verdict]:
    """The cautions come first. What could change the answer ranks above what concerns only the maps."""
    found = {
        "Interrupted": (CAUTION, _INTERRUPTED) if analysis.is_interrupted else None,
        "Reading the file": _reading(analysis, reading_warnings),
        "Repeated events": _repeats(analysis),
        "Schedule of reporting": _schedule(analysis),
        "The answer's estimate": _doubts(analysis, steps.EVIDENCE),
        "Comparison of the types": _doubts(analysis, steps.CONTRAST),
        "The two estimates": _agreement(analysis),
        "Range of the search": _range(analysis),
        "Choice of scales": _choice(analysis),
    }
    if analysis.model is not None:
        found |= {
            "Resemblance to the data": None if analysis.is_sequential else _resemblance(analysis),
            "The model's background": _background(analysis),
            "The model's estimates": _doubts(
                analysis, steps.SEQUENTIAL, steps.SEARCH, steps.FIT, steps.INTERVALS
            ),
            "Rounding": _rounding(analysis),
            "Shared places": _shared_places(analysis),
            "Residuals": _residuals(analysis),
        }
        if analysis.is_sequential:
            found["Rescaled times"] = _rescaled(analysis)
        else:
            found |= {"Envelope test": _envelope(analysis), "Edge of the region": _edge(analysis)}
        found |= {"The forecast": _doubts(analysis, steps.FORECAST), "Past forecasts": _backtest(analysis)}
    rows = [Verdict(topic, *verdict) for topic, verdict in found.items() if verdict]
    return sorted(rows, key=lambda row: (CAUTION, NOTE, FINE, NOT_RUN).index(row.status))


def _sentences(analysis: Analysis, messages: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(worded(each, analysis.settings.language) for each in messages))


def _not_run(analysis: Analysis, step: str) -> Found:
    if step in analysis.failures:
        return CAUTION, f"This check failed to run. {_sentences(analysis, [analysis.failures[step]])}"
    if analysis.is_interrupted:
        return NOT_RUN, "The analysis was interrupted."
    if not analysis.settings.n_simulations:
        return NOT_RUN, "Simulation was switched off."
    return NOT_RUN, f"A report does not simulate above {MOST_EVENTS_TO_SIMULATE:,} events."


def _reading(analysis: Analysis, warnings: Sequence[str]) -> Found:
    reading, kinds = analysis.events.reading, [UnusedCounts, StrayEvents, UnusedClock]
    if reading and sum(map(len, reading.dropped.values())) > _NOTABLE_SHARE * reading.n_rows:
        kinds.insert(0, RowsLeftOut)
    serious = [warning for kind in kinds for warning in warnings if isinstance(warning, kind)]
    return (CAUTION, _sentences(analysis, serious)) if serious else None


def _repeats(analysis: Analysis) -> Found:
    events, merging = analysis.events, analysis.events.merging
    done = merging_text(merging, events.window) if merging else "No records were merged."
    if not (n := len(repeated_rows(as_reported(events).coords))):
        return (NOTE if merging.n_merged else FINE, done) if merging else None
    text = f"{done} {n:,} of the events repeat the place and the time of another."
    if merging and not repeats_differ_from_chance(as_reported(events).coords, events.window):
        return NOTE, f"{text} Chance can explain that many."
    return CAUTION, f"{text} Unless they are separate events, they look like clustering."


def _schedule(analysis: Analysis) -> Found:
    if analysis.schedule is None or analysis.declines:
        return None
    cause = schedule_text(analysis.schedule, analysis.events.window)
    return CAUTION, f"{cause} The test was made as you asked, but its result may come from that schedule."


def _doubts(analysis: Analysis, *of: str) -> Found:
    doubts = [doubt for step in of for doubt in analysis.doubts.get(step, [])]
    if steps.INTERVALS in of and steps.INTERVALS in analysis.failures:
        doubts += ["They have no intervals: do not rely on them.", analysis.failures[steps.INTERVALS]]
    return (CAUTION, _sentences(analysis, doubts)) if doubts else None


def _agreement(analysis: Analysis) -> Found:
    notes = analysis.summary.notes if analysis.summary else []
    if any(isinstance(note, Disagreement) for note in notes):
        return CAUTION, (
            "The model's θ differs from the permutation estimate beyond chance, so the background that you "
            "gave is probably incomplete. Prefer the permutation estimate."
        )
    return None


def _range(analysis: Analysis) -> Found:
    evidence = analysis.evidence
    if evidence is None or evidence.search is None or analysis.zone is None:
        return None
    at_largest, settings = chose_end(evidence.search, -1), analysis.settings
    has_border = settings.fit_options.get("border") is True
    is_given = (has_border or sizes is not None for sizes in (settings.radii, settings.durations))
    if any(by_choice := [*map(operator.and_, at_largest, is_given)]):
        flags = ("--radii", "--durations") if settings.language == "cli" else ("radii", "durations")
        words, options = (listed([*compress(each, by_choice)]) for each in (("further", "longer"), flags))
        return CAUTION, (
            f"The effect may reach {words} than stated, because the search chose the largest size that it "
            f"tried. Larger {options} would show that."
        )
    if spanned := [*compress(("region", "period"), at_largest)]:
        return NOTE, (
            f"The widest scale reaches over much of the {listed(spanned)}, and the search goes no further. "
            "At that size, a background that moves has the same effect."
        )
    if ends := [*compress(("distances", "lags"), chose_end(evidence.search, 0))]:
        return NOTE, (
            f"The search chose the smallest size that it tried, so the effect may be stronger at shorter "
            f"{listed(ends)}."
        )
    return None


def _choice(analysis: Analysis) -> Found:
    if analysis.settings.scales is not None or not (analysis.zone or analysis.model_ratios):
        return None
    return NOTE, (
        "The distances and lags were chosen from these same events. The answer's p-value allows for that, "
        f"but the {LEVEL:.0%} intervals do not, and are somewhat too narrow."
    )


def _resemblance(analysis: Analysis) -> Found:
    found = analysis.resemblance
    if found is None:
        return _not_run(analysis, steps.RESEMBLANCE)
    advice = "Read its maps as a summary of these events, and do not use it for forecasts or scenarios."
    if found.ran_away:
        return CAUTION, (
            "The model behind the maps does not resemble the data: its simulations grow to over "
            f"{RUNAWAY_FACTOR} times as many events. {advice}"
        )
    judged, n = found.k_ratios[~np.isnan(found.k_ratios)], len(analysis.events)
    text = f"its simulations have about {found.count_ratio * n:,.0f} events, against {n:,} observed"
    if len(judged) and judged.max() > 0:
        text += f", and {judged.min():.2f} to {judged.max():.2f} times the data's share of close pairs"
    if not found.is_settled:
        return CAUTION, (
            f"The model behind the maps cannot be said to resemble the data: {text}. Their count was still "
            f"rising, by {found.late_growth - 1:.0%} in their second half. {advice}"
        )
    if found.resembles:
        limits = (
            f"The limits are {COUNT_TOLERANCE:.0%} for the count, and a factor of {K_FACTOR} for the pairs."
        )
        return FINE, f"The model behind the maps resembles the data: {text}. {limits}"
    if abs(found.count_ratio - 1) <= COUNT_TOLERANCE and found.n_pairs[found.is_far].max() < _FEW_PAIRS:
        return NOTE, (
            f"The model behind the maps may resemble the data: {text}. It is out by over a factor of "
            f"{K_FACTOR} only where the data have under {_FEW_PAIRS} pairs, which chance can explain."
        )
    return CAUTION, f"The model behind the maps does not resemble the data: {text}. {advice}"


def _background(analysis: Analysis) -> Found:
    if steps.SEQUENTIAL not in analysis.failures:
        return None
    return CAUTION, (
        "A background could not be learnt, so the model behind the maps has a constant one, and "
        "counts busy places and periods as clustering. "
        f"{_sentences(analysis, [analysis.failures[steps.SEQUENTIAL]])}"
    )


def _rounding(analysis: Analysis) -> Found:
    found = [each for each in analysis.warnings if isinstance(each, BelowPrecision)]
    return (CAUTION, _sentences(analysis, found)) if found else None


def _shared_places(analysis: Analysis) -> Found:
    summaries = filter(None, [analysis.summary, analysis.evidence.summary if analysis.evidence else None])
    if not any(isinstance(note, SharedPlaces) for summary in summaries for note in summary.notes):
        return None
    n = len(analysis.events) - len(np.unique(analysis.events.coords[:, :2], axis=0))
    return CAUTION, (
        f"{n:,} of the events have exactly the place of another. The answer's test allows for that. If the "
        "places stand for larger areas, its rate ratio is too close to 1. The model behind the maps reads "
        "shared places as clustering."
    )


def _envelope(analysis: Analysis) -> Found:
    test, model = analysis.envelope, analysis.model
    if test is None or model is None:
        return _not_run(analysis, steps.ENVELOPE)
    text = (
        f"The test {'rejects' if test.rejected else 'does not reject'} the model ({p_text(test.p_value)}): "
        f"the events have {departure(test)} its simulations."
    )
    if model.interaction_.terms and model.region_ != model.events_.window:
        text += " The simulations have no border correction, which by itself can cause a rejection."
    if not test.rejected:
        return FINE, f"{text} The test can be lenient, since the model was fitted to these events."
    if analysis.resemblance is not None and analysis.resemblance.resembles:
        return NOTE, f"{text} With many events, the test detects even a small misfit."
    return NOTE if analysis.resemblance else CAUTION, text


def _rescaled(analysis: Analysis) -> Found:
    if (test := analysis.rescaled) is None:
        return _not_run(analysis, steps.RESCALED)
    if test.p_value > 1 - LEVEL:
        return FINE, f"The gaps between events are as the model of the maps expects ({p_text(test.p_value)})."
    return NOTE, (
        f"The gaps between events differ from what the model of the maps expects ({p_text(test.p_value)}). "
        f"With many events, the test detects even a small misfit. Judge the forecast by the past forecasts."
    )


def _backtest(analysis: Analysis) -> Found:
    if analysis.backtest is None:
        failed = [step for step in (steps.FORECASTER, steps.FORECAST) if step in analysis.failures]
        return (NOT_RUN, "There is no forecast to check.") if failed else _not_run(analysis, steps.BACKTEST)
    is_better, text = backtest_text(analysis.backtest)
    return FINE if is_better else CAUTION, text


def _edge(analysis: Analysis) -> Found:
    """On a straight edge half of every cylinder is outside the window, and so is not uncovered."""
    model = analysis.model
    if model is None or model.region_ != (window := model.events_.window):
        return None
    effect = -model.theta_ @ [term.extremes(window)[0] for term in model.interaction_.weighted] / 2
    if abs(effect) < np.log(_NOTABLE_EDGE_EFFECT):
        return None
    radius, half_height = np.max(model.scales_, axis=0)
    inner = window.polygon.buffer(-radius).area * max(window.duration - 2 * half_height, 0)
    if inner > 0.8 * window.volume:  # the edge is then too small a part of the maps to mention
        return None
    return NOTE, (
        f"{1 - inner / window.volume:.0%} of the region and period lies within the largest scale of an edge, "
        f"where the model {'raises' if effect > 0 else 'lowers'} the rate as if events lay beyond it. "
        f"Compare a report with {_BORDER.worded(analysis.settings.language)}."
    )


def _residuals(analysis: Analysis) -> Found:
    if analysis.residuals is None:
        return _not_run(analysis, steps.RESIDUALS)
    periods, cells = analysis.residuals.by_time(), analysis.residuals.by_place()
    far_periods, far_cells = _far_out(periods), _far_out(cells)
    if far_periods.empty and far_cells.empty:
        return (
            FINE,
            f"None of {len(periods)} periods and {len(cells)} map cells is far from its expected count.",
        )
    text = (
        f"The count is far from the model's in {len(far_periods)} of {len(periods)} periods and "
        f"{len(far_cells)} of {len(cells)} map cells."
    )
    if len(far_periods):
        worst = far_periods.loc[far_periods["z"].abs().idxmax()]
        text += (
            f" The worst period, {span_text(analysis.events.window, worst['start'], worst['end'])}, has "
            f"{worst['observed']:,.0f} events against "
            f"{figure_text(worst['expected'], 3 if worst['expected'] >= 100 else 2)} expected."
        )
    return CAUTION, text


def _far_out(table: pd.DataFrame) -> pd.DataFrame:
    observed, expected = table["observed"], table["expected"]
    tail = np.minimum(poisson.cdf(observed, expected), poisson.sf(observed - 1, expected))
    notable = (observed > _NOTABLE_RATIO * expected) | (expected > _NOTABLE_RATIO * observed)
    return table[notable & (2 * tail < _FAMILY_LEVEL / len(table))]
