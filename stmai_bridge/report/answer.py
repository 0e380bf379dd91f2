"""The report's answer, in three or four sentences that need no statistics to act on."""

from ..geometry.georeference import Georeference
from ..plots.quantities import scale_text
from .analysis import EVIDENCE, FIT, SEARCH, Analysis
from .evidence import Evidence, Ratio, Zone, strongest
from .phrases import by_text, p_text

_BUSY = "busy places and busy periods"
_LINKED = f"Where events happen is linked to when they happen, beyond what {_BUSY} explain"
_TOO_SMALL = (
    "That makes little difference to how many events follow another closely, so it gives little reason to "
    "treat the surroundings of a new event differently."
)
# A judgement: advice on a smaller difference between the shares would send readers after very little.
_NOTABLE_DIFFERENCE = 0.1
_CAUSES = {
    1: "One event causing another, as in contagion or aftershocks, would do this, but so would a brief local "
    "cause or a local burst of reporting, and places and times alone cannot tell these apart.",
    -1: "Control measures or immunity after an event would do this, but so would recording nearby events "
    "as one, and places and times alone cannot tell these apart.",
}


def answer(analysis: Analysis) -> list[str]:
    """The headline, and then what it means. Only a test that rejects can make it claim an interaction."""
    evidence, units = analysis.evidence, analysis.events.window.georeference
    if evidence is None and analysis.model is None:
        reason = analysis.failures.get(FIT) or analysis.failures[SEARCH]
        return ["No model could be fitted.", reason]
    if evidence is None:
        sentences = ["Whether the events interact could not be tested.", analysis.failures[EVIDENCE]]
    elif evidence.search is None and not evidence.ratios:
        return ["The model has no interaction, as was asked: it takes the events as independent."]
    elif evidence.finds_interaction:
        sentences = _interaction(analysis, analysis.evidence_for_size or evidence, units)
    elif evidence.rejects:
        sentences = [f"{_LINKED} ({p_text(evidence.p_value)}).", "No model of that link could be fitted."]
    else:
        sentences = _no_interaction(evidence, units)
    with_background = _with_background(analysis, units)
    return [*sentences[:3], with_background] if with_background else sentences


def _interaction(analysis: Analysis, evidence: Evidence, units: Georeference) -> list[str]:
    ratio, p = strongest(evidence.ratios), p_text(evidence.p_value)
    signs, rest = {each.sign for each in evidence.ratios} - {0}, analysis.evidence_without_repeats
    if len(signs) == 2:
        headline = (
            f"Events cluster at some distances and lags and keep apart at others, beyond what {_BUSY} explain"
        )
    elif signs:
        verb = "cluster" if ratio.sign > 0 else "keep apart"
        headline = f"Events {verb} in space and time, more than {_BUSY} explain"
    else:
        headline = _LINKED
    proviso = ", but only if the repeated records are separate events" * bool(rest and not rest.rejects)
    clear = sorted((each for each in evidence.ratios if each.sign), key=lambda each: each.within.volume)
    # Of scales that differ in sign, one of each is told. Otherwise the nearest and the widest are.
    other = (
        next((each for each in reversed(clear) if each.sign != clear[0].sign), clear[-1]) if clear else ratio
    )
    sentences = [f"{headline} ({p}){proviso}.", _size(list(dict.fromkeys([*clear[:1], other])), units)]
    if evidence is rest:
        left_out = len(analysis.events) - len(evidence.fit.events_)
        sentences[1] = f"{sentences[1][:-1]}, leaving out {left_out:,} records that may be double entries."
    if not signs or (zone := analysis.zone) is None:
        return [
            *sentences,
            "The data do not show whether an event raises or lowers the rate near it overall.",
        ]
    if not _is_worth_acting_on(zone, ratio):
        return [*sentences, _TOO_SMALL, _CAUSES[ratio.sign]]
    observed, shuffled = (f"{share:.0%}" if share >= 0.095 else f"{share:.1%}" for share in zone[1:])
    advice = "look for others" if ratio.sign > 0 else "expect fewer others than usual"
    return [
        *sentences,
        f"After an event, {advice} within {scale_text(units, zone.within)}: {observed} of events followed "
        f"another that closely, against {shuffled} expected by chance.",
        _CAUSES[ratio.sign],
    ]


def _is_worth_acting_on(zone: Zone, ratio: Ratio) -> bool:
    """Whether the shares differ by a tenth of the larger, in the direction that the ratio says."""
    return ratio.sign * (zone.observed - zone.shuffled) > _NOTABLE_DIFFERENCE * max(
        zone.observed, zone.shuffled
    )


def _no_interaction(evidence: Evidence, units: Georeference) -> list[str]:
    if evidence.search is None:
        second = _size([min(evidence.ratios, key=lambda ratio: ratio.upper / ratio.lower)], units)
    else:
        distance, lag = 2 * evidence.search.radii_[-1], 2 * evidence.search.durations_[-1]
        second = (
            f"Up to {units.length_text(distance)} and {units.duration_text(lag)} apart, events are about as "
            f"close to each other as {_BUSY} alone would make them."
        )
    return [
        f"The data show no clear interaction between events ({p_text(evidence.p_value)}).",
        second,
        "So these data give more reason to watch the places and periods that are usually busy than the "
        "surroundings of each new event.",
        "A weak interaction can be missed, and so can one that acts in space alone or in time alone.",
    ]


def _size(ratios: list[Ratio], units: Georeference) -> str:
    sizes = ", and ".join(by_text(ratio, units) for ratio in ratios)
    return f"One more event typically multiplies the rate of others {sizes}."


def _with_background(analysis: Analysis, units: Georeference) -> str | None:
    """The second estimate, which is the more precise if the background that was given is complete."""
    model, evidence = analysis.model, analysis.evidence
    if not analysis.settings.has_background or model is None:
        return None
    if not model.scales_:
        return "The model with the background that you gave finds no interaction."
    if not analysis.model_ratios:
        return None
    ratio = strongest(analysis.model_ratios)
    if evidence and evidence.finds_interaction:
        ratio = analysis.model_ratios[evidence.ratios.index(strongest(evidence.ratios))]
    return (
        "In the model with the background that you gave, one more event multiplies the rate "
        f"{by_text(ratio, units)}, which holds only if that background is complete."
    )
