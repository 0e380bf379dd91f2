"""Saying why a model has no estimate, in the user's terms."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..engines.solve import solve
from ..errors import FitError, name_some
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..regression.table import Estimate
from .pseudo_likelihood import PseudoLikelihood

# θ_j is the log of a ratio of intensities. Past these, that ratio means nothing.
_LARGEST_STANDARD_ERROR = 50.0
_LARGEST_THETA = 500.0
_LARGE_STANDARD_ERROR = 10.0
_NO_VARIATION = 1e-9


def checked_estimate(likelihood: PseudoLikelihood, engine: str, start: Floats | None = None) -> Estimate:
    """Maximise a pseudo-likelihood, or raise a FitError that says what stands in the way."""
    check_design(likelihood)
    try:
        estimate = solve(likelihood.table, engine, start)
    except FitError as error:
        raise FitError(f"{error}{_legend(likelihood, str(error))}") from None
    check_estimate(likelihood, estimate)
    return estimate


def check_design(likelihood: PseudoLikelihood) -> None:
    """Refuse too few events, and a scale whose S_j is the same everywhere."""
    rows, n_terms = likelihood.quadrature, len(likelihood.names)
    if not n_terms:
        raise FitError("The model has no coefficient: the trend has no term and there is no scale. Add one.")
    if rows.n_events < n_terms:
        raise FitError(
            f"There are {n_terms} coefficients and only {rows.n_events} events to fit them to. "
            "Use fewer scales or terms, or more data."
        )
    for scale, volumes in zip(rows.scales, rows.volumes.T, strict=True):
        least, most = volumes.min(), volumes.max()
        if most - least <= _NO_VARIATION * _room(scale, likelihood) * scale.volume:
            reason, remedy = (
                ("the events' cylinders cover every point of the quadrature", "a smaller")
                if most < scale.volume * _room(scale, likelihood) / 2
                else ("no point of the quadrature is near an event", "more dummy points or a larger")
            )
            raise FitError(f"The data cannot identify the scale {scale}: {reason}. Use {remedy} scale.")


def check_estimate(likelihood: PseudoLikelihood, estimate: Estimate) -> None:
    """Refuse an estimate that diverges, did not converge, or is too vague to mean anything."""
    n_terms, scales = likelihood.n_trend_terms, likelihood.quadrature.scales
    if estimate.diverging:
        raise FitError(_divergence(likelihood, estimate.diverging, estimate.coef))
    room = np.array([_room(scale, likelihood) for scale in scales])
    vague = (_errors(likelihood, estimate) > _LARGEST_STANDARD_ERROR) | (
        np.abs(estimate.coef[n_terms:]) * room > _LARGEST_THETA
    )
    if vague.any():
        named = name_some(scales[j] for j in np.flatnonzero(vague))
        if vague.sum() == 1 and _is_alone(likelihood, int(vague.argmax())):
            raise FitError(
                f"The data cannot identify the scale {named}: no event has a neighbour there, so θ runs to "
                "−∞. It is too small: change or drop it."
            )
        raise FitError(
            f"The data cannot identify the scale {named}: its "
            "uncovered volume hardly varies, or is nearly collinear with another term, so θ could be almost "
            "anything. Drop the scale, or use one at which some events are neighbours and some are not."
        )
    if not estimate.converged:
        raise FitError(
            f"The fit did not converge in {estimate.n_iter} iterations. Look for a term with extreme values, "
            "and try fewer terms or scales."
        )


def doubts(likelihood: PseudoLikelihood, estimate: Estimate, events: PointPattern) -> list[str]:
    """What to say of scales that have an estimate, but only just."""
    notes, lonely = [], _scales_without_pairs(likelihood, events)
    if lonely:
        notes.append(
            f"No two events are neighbours at the scale {name_some(lonely)}, so the data can hardly identify "
            "it: its θ rests on the events near the window's edge. Use a larger scale."
        )
    errors = zip(likelihood.quadrature.scales, _errors(likelihood, estimate), strict=True)
    if vague := [scale for scale, error in errors if error > _LARGE_STANDARD_ERROR and scale not in lonely]:
        notes.append(
            f"The data can hardly identify the scale {name_some(vague)}: its uncovered volume varies little, "
            "or is nearly collinear with another term. Read nothing into its θ, and drop or change the scale."
        )
    return notes


def _errors(likelihood: PseudoLikelihood, estimate: Estimate) -> Floats:
    """The GLM's standard error of each θ, for as much of a cylinder as the region holds."""
    errors = np.sqrt(np.abs(estimate.covariance.diagonal()[likelihood.n_trend_terms :]))
    return errors * [_room(scale, likelihood) for scale in likelihood.quadrature.scales]


def _is_alone(likelihood: PseudoLikelihood, j: int) -> bool:
    """Whether every event has its whole cylinder to itself."""
    rows = likelihood.quadrature
    return bool(rows.volumes[: rows.n_events, j].min() > (1 - _NO_VARIATION) * rows.scales[j].volume)


def _scales_without_pairs(likelihood: PseudoLikelihood, events: PointPattern) -> list[Scale]:
    rows = likelihood.quadrature
    lonely = []
    for scale, volumes in zip(rows.scales, rows.volumes[: rows.n_events].T, strict=True):
        # The edge leaves a lone event a part of its cylinder, so next to none shows a neighbour at no cost.
        if volumes.min() > 0.1 * _room(scale, likelihood) * scale.volume:
            cut = np.flatnonzero(volumes < (1 - _NO_VARIATION) * scale.volume)
            suspects = rows.event_rows[cut]
            pairs = close_pairs(
                events.coords[suspects], events.coords, 2 * scale.radius, 2 * scale.half_height
            )
            lonely += [] if any((suspects[i] != j).any() for i, j in pairs) else [scale]
    return lonely


def _room(scale: Scale, likelihood: PseudoLikelihood) -> float:
    """The largest share of a cylinder that the region can hold."""
    region = likelihood.quadrature.region
    return min(1, region.area / (np.pi * scale.radius**2)) * min(1, region.duration / (2 * scale.half_height))


def _divergence(likelihood: PseudoLikelihood, diverging: Sequence[str], coefficients: Floats) -> str:
    n_terms, rows = likelihood.n_trend_terms, likelihood.quadrature
    running = [j for j in range(len(rows.scales)) if likelihood.names[n_terms + j] in diverging]
    if not running:
        terms = [name for name in diverging if name != "Intercept"] or diverging
        return (
            f"The estimate of {name_some(map(repr, terms))} diverges: there is no event, or no dummy point, "
            "where that term takes some of its values. Merge such a category with another, or drop the term."
        )
    if len(running) > 1:
        reason = "together they tell the events from the dummy points perfectly"
    elif coefficients[n_terms + running[0]] < 0:
        reason = "too few events have a neighbour at that scale, so θ runs to −∞. It is probably too small"
    else:
        reason = "other events cover nearly every event's cylinder, so θ runs to +∞. It is probably too large"
    return (
        f"The data cannot identify the scale {name_some(rows.scales[j] for j in running)}, and the estimate "
        f"diverges: {reason}. Change or drop a scale."
    )


def _legend(likelihood: PseudoLikelihood, message: str) -> str:
    thetas = zip(likelihood.names[likelihood.n_trend_terms :], likelihood.quadrature.scales, strict=True)
    return "".join(f" {name} is the scale {scale}." for name, scale in thetas if repr(name) in message)
