"""The results of Monte Carlo tests, in words."""

from ..diagnostics import EnvelopeTest
from .analysis import PERMUTATION, POISSON, Analysis
from .settings import Settings


def interaction_sentences(analysis: Analysis, settings: Settings) -> list[tuple[str, str]]:
    """What the two tests that need no scales say."""
    sentences = []
    if test := analysis.poisson_test:
        background = "at a constant rate" if settings.has_flat_trend else "with the same background rate"
        lead = "The background rate alone does not explain the events."
        if settings.has_flat_trend:
            lead = "The events are not independent and uniform."
        sentences.append(
            (
                lead if test.rejected else "Counts of close pairs do not rule out independence.",
                f"The events have {departure(test)} independent events {background} ({p_text(test)}).",
            )
        )
    if test := analysis.permutation_test:
        lead, meaning = "Counts of close pairs show no link between place and time.", ""
        if test.rejected:
            lead = "Place and time are linked."
            meaning = " No fixed population, and no rise and fall common to all places, explains that."
        elif analysis.fit is not None and analysis.fit.scales_:
            meaning = (
                " This test can miss a weak interaction; or the model's may stand for places, or periods, "
                "that the background rate gets wrong."
            )
        comparison = f"The events have {departure(test)} the same places with their times shuffled"
        sentences.append((lead, f"{comparison} ({p_text(test)}).{meaning}"))
    for step in (POISSON, PERMUTATION):
        if step in analysis.failures:
            sentences.append((f"The {step.lower()} failed.", analysis.failures[step]))
    return sentences


def p_text(test: EnvelopeTest) -> str:
    """The p-value, and whether more simulations could have made it smaller."""
    n = len(test.simulations)
    return f"p = {test.p_value:.2g}" + (
        f", the least that {n} simulations allow" if test.p_value * (n + 1) < 1.5 else ""
    )


def departure(test: EnvelopeTest) -> str:
    """How the data differ from the simulations, to stand between "the events have" and those."""
    if not test.rejected:
        return "about as many close pairs as"
    above, below = (test.observed > test.upper).any(), (test.observed < test.lower).any()
    if above != below:
        return f"{'more' if above else 'fewer'} close pairs than"
    return (
        "more close pairs at some distances and lags, and fewer at others, than"
        if above
        else "other close pairs than"
    )
