"""The report's answer, in a few sentences that need no statistics to act on."""

import math
import shlex

from ..geometry.georeference import Georeference
from ..geometry.merging import Schedule, links_of, merging_text
from ..geometry.pattern import PointPattern
from ..incidents.limits import NEARLY_ONE_PLACE
from ..incidents.schedules import schedule_text
from ..messages import Message, Phrase, option
from ..plots.quantities import scale_text
from .analysis import CONTRAST, EVIDENCE, FIT, SEARCH, Analysis
from .contrast import contrast_text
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
_UNMERGED = option("merge", False, cli="--no-merge")
_CAUSES = {
    1: "One event causing another, as in contagion or aftershocks, would do this, but so would a brief local "
    "cause or a local burst of reporting, and places and times alone cannot tell these apart.",
    -1: "Control measures or immunity after an event would do this, but so would recording nearby events "
    "as one, and places and times alone cannot tell these apart.",
}


def answer(analysis: Analysis) -> list[str]:
    """The headline, what it means, and what it is about. Only a test that rejects can make a claim."""
    if analysis.schedule and analysis.declines:
        return _no_answer(analysis.schedule, analysis.events)
    return [*_result(analysis), *_of_records(analysis.events)]


def _no_answer(schedule: Schedule, events: PointPattern) -> list[str]:
    cause = schedule_text(schedule, events.window)
    if schedule.is_table:
        because = "they are a table of places by periods"
        remedy = Message(
            "Use a list with the place and the time of each event. If every row here is a separate event, "
            "give {unmerged}.",
            unmerged=_UNMERGED,
        )
    else:
        because = "their times show when each place was observed or reported"
        remedy = Message(
            "Use the times at which the events happened, such as dates of onset. To test longer lags all the "
            "same, give {durations} or more.",
            durations=option("durations", [schedule.interval], cli=f"--durations {schedule.interval:g}"),
        )
    return [
        f"These data cannot show whether events interact, because {because}.",
        cause,
        "A test would measure that schedule, and not the events, so none was made.",
        remedy,
    ]


def _of_records(events: PointPattern) -> list[str]:
    merging, reading, sentences = events.merging, events.reading, []
    if merging and ((links := links_of(merging, events.window)) or merging.n_merged):
        scope = " This page is about the incidents." * bool(merging.n_merged)
        scope += " The answer cannot speak of interaction at sizes within those limits." * bool(links)
        sentences.append(merging_text(merging, events.window) + scope)
    if reading and "count" in reading.columns and merging and merging.n_merged:
        template = "Merging can also join the events that one row counts. To prevent that, give {unmerged}."
        sentences.append(Message(template, unmerged=_UNMERGED))
    if reading and reading.likely_key and not (merging and merging.by_key):
        name = reading.likely_key
        template = (
            "The column {name!r} looks like the key of an incident. To merge records by it, give {how}."
        )
        how = Phrase(f"key={name!r} to read_events", cli=f"--merge-key {shlex.quote(name)}")
        sentences.append(Message(template, name=name, how=how))
    return sentences


def _result(analysis: Analysis) -> list[str]:
    evidence, units = analysis.evidence, analysis.events.window.georeference
    if evidence is None and analysis.is_interrupted:
        return ["The analysis was interrupted before it had an answer."]
    if evidence is None and analysis.model is None:
        reason = analysis.failures.get(FIT) or analysis.failures[SEARCH]
        return ["No model could be fitted.", reason]
    if evidence is None:
        sentences = ["Whether the events interact could not be tested.", analysis.failures[EVIDENCE]]
    elif evidence.search is None and not evidence.ratios:
        return ["The model has no interaction, as was asked: it takes the events as independent."]
    elif evidence.finds_interaction and _may_be_batches(analysis.events, evidence):
        return [
            "These data cannot show whether events interact, because places may be reporting in batches.",
            "Records of one time were merged over a wide distance, and then fewer events follow nearby than "
            f"by chance ({p_text(evidence.p_value)}). Batches would do that, and so would true inhibition.",
            "So the figures below may measure the reporting, and not the events.",
            "Use the times at which the events happened, such as dates of onset.",
        ]
    elif evidence.rejects and evidence.at_one_place:
        sentences = _at_one_place(evidence.at_one_place, evidence.p_value)
    elif evidence.finds_interaction:
        sentences = _interaction(analysis, evidence, units)
    elif evidence.rejects:
        sentences = [f"{_LINKED} ({p_text(evidence.p_value)}).", "No model of that link could be fitted."]
    else:
        sentences = _no_interaction(evidence, units)
    with_background = _with_background(analysis, units)
    return ([*sentences[:3], with_background] if with_background else sentences) + _of_types(analysis)


def _of_types(analysis: Analysis) -> list[str]:
    if analysis.contrast and analysis.evidence:
        return [contrast_text(analysis.contrast, analysis.evidence)]
    return ["The types could not be compared. The page's section on the evidence says why."] * (
        CONTRAST in analysis.failures
    )


def _may_be_batches(events: PointPattern, evidence: Evidence) -> bool:
    """Batches that were too weak to be recognised are merged as wide incidents, and then look inhibited."""
    merging, nearly = events.merging, NEARLY_ONE_PLACE * math.sqrt(events.window.area)
    are_wide = merging is not None and merging.n_merged > 0 and (merging.same_time or 0) > nearly
    return are_wide and strongest(evidence.ratios).estimate < 1


def _at_one_place(effect: Message, p_value: float) -> list[str]:
    sign = 1 if effect.values["observed"] > effect.values["expected"] else -1
    verb = "cluster" if sign > 0 else "keep apart"
    headline = f"Events at the very same place {verb} in time, more than {_BUSY} explain ({p_text(p_value)})."
    return [headline, effect, _CAUSES[sign]]


def _interaction(analysis: Analysis, evidence: Evidence, units: Georeference) -> list[str]:
    ratio, p = strongest(evidence.ratios), p_text(evidence.p_value)
    signs = {each.sign for each in evidence.ratios} - {0}
    if len(signs) == 2:
        headline = (
            f"Events cluster at some distances and lags and keep apart at others, beyond what {_BUSY} explain"
        )
    elif signs:
        verb = "cluster" if ratio.sign > 0 else "keep apart"
        headline = f"Events {verb} in space and time, more than {_BUSY} explain"
    else:
        headline = _LINKED
    clear = sorted((each for each in evidence.ratios if each.sign), key=lambda each: each.within.volume)
    # Of scales that differ in sign, one of each is told. Otherwise the nearest and the widest are.
    other = (
        next((each for each in reversed(clear) if each.sign != clear[0].sign), clear[-1]) if clear else ratio
    )
    sentences = [f"{headline} ({p}).", _size(list(dict.fromkeys([*clear[:1], other])), units)]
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
    if math.isnan(ratio.estimate):
        return None
    return (
        "In the model with the background that you gave, one more event multiplies the rate "
        f"{by_text(ratio, units)}, which holds only if that background is complete."
    )
