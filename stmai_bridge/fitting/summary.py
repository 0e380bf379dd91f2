"""A fit, told to a person."""

import math
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..display import Heading, Part, ShownTable, as_html, as_text
from ..geometry.pattern import origin_of
from ..geometry.window import described
from ..interactions.among import among_text
from ..messages import Language, worded
from .fit import Fit
from .intervals import check_level, p_value_text, wald_limits
from .permutation.comparison import Comparison
from .permutation.comparison import compare as permutation_comparison

_COMPARISONS: WeakKeyDictionary[Fit, Comparison | None] = WeakKeyDictionary()
# The usual rules of thumb for when normal intervals hold in a logistic regression.
_FEW_EVENTS, _FEW_EVENTS_A_COEFFICIENT = 100, 20
# With this standard error, an interval spans a factor of over 2,000 in the rate.
_VAGUE_THETA = 2.0
_ANY = "any types"
_ENGINES = {"glm": "glm (R's stats::glm)", "spatstat": "spatstat (R's ppm)", "mgcv": "mgcv (R's bam)"}


@dataclass(frozen=True, repr=False)
class Summary:
    """The results of a fit. Printing it gives the text, and a notebook shows it as tables.

    Attributes
    ----------
    facts : dict
        The model, the data and the method, as plain values. "permutation" has the estimate of θ that needs
        no background (theta, std_error, p_value of the difference, disagrees), or None if there is none.
        A model with types has "types": their `counts`, and the `p_value` of the test that events interact
        with their own type as they do with others, or None if the fit does not allow that test.
    coefficients : pandas.DataFrame
        A row for each coefficient outside a smooth: estimate, std_error, lower, upper, z and p_value.
    interaction : pandas.DataFrame
        A row for each θ: radius, half_height, theta, lower, upper, log_gamma, gamma, alpha, verdict
        and kind. half_height is the lag of a term that counts neighbours.
        alpha is NaN unless the scales are nested. A last column, among, is there if any term has it.
    notes : list of str
        What to bear in mind.
    """

    facts: dict[str, Any]
    coefficients: pd.DataFrame
    interaction: pd.DataFrame
    notes: list[str]
    _fit: Fit
    _agreement: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain data for JSON.

        Returns
        -------
        dict
            The facts, the rows of both tables and the notes. A number that is not finite becomes None.
        """
        return {
            **self.facts,
            "coefficients": _plain_rows(self.coefficients),
            "interaction": _plain_rows(self.interaction),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return self.text()

    def text(self, language: Language = "python") -> str:
        """The summary as text.

        Parameters
        ----------
        language : {"python", "r", "cli"}
            Whose options the advice in the notes names.

        Returns
        -------
        str
        """
        return as_text(self._parts(language))

    def _repr_html_(self) -> str:
        return as_html(self._parts("python"))

    def _parts(self, language: Language) -> list[Part]:
        parts: list[Part] = [self._heading()]
        if len(self.coefficients):
            parts.append(self._coefficient_table(language))
        if len(self.interaction):
            parts.append(self._interaction_table())
        notes = (f"Note: {worded(note, language)}" for note in self.notes)
        return [*parts, *(worded(sentence, language) for sentence in self._agreement), *notes]

    def _heading(self) -> Heading:
        facts = self.facts
        n_events, n_used = facts["n_events"], facts["n_events_used"]
        lines = {
            "Events": f"{n_events:,}" + (f", of which {n_used:,} are fitted" if n_used != n_events else ""),
            "Window": facts["window"],
            "Trend": facts["trend"],
            "Offset": facts["offset"],
            **details_of(self._fit),
            "Engine": _ENGINES.get(facts["engine"], facts["engine"]),
        }
        return Heading(self._fit.interaction.title, {label: text for label, text in lines.items() if text})

    def _coefficient_table(self, language: Language) -> ShownTable:
        level = self.facts["level"]
        table = self.coefficients.map("{:.4g}".format)
        table["z"] = self.coefficients["z"].map("{:.2f}".format)
        table["p_value"] = [f"{p:.4f}" if p >= 1e-4 else "<0.0001" for p in self.coefficients["p_value"]]
        limits = f"{50 - 50 * level:g}%", f"{50 + 50 * level:g}%"
        table.columns = pd.Index(["estimate", "std. error", *limits, "z", "p"])
        return ShownTable(table, [worded(sentence, language) for sentence in self._fit.describe()[1]])

    def _interaction_table(self) -> ShownTable:
        rows, units = self.interaction, self._fit.events.window.georeference
        table = pd.DataFrame(
            {
                "radius": rows["radius"].map(units.length_text),
                "half-height": rows["half_height"].map(units.duration_text),
                "theta": rows["theta"].map("{:.4g}".format),
                "log gamma": rows["log_gamma"].map("{:.4g}".format),
                "gamma": [
                    f"{math.exp(v):.6g}" if abs(v) < 12 else f"exp({v:.4g})" for v in rows["log_gamma"]
                ],
                "alpha": rows["alpha"].map("{:.4g}".format),
                "evidence": evidence_in(rows),
            }
        )
        if rows["alpha"].isna().any():
            table = table.drop(columns="alpha")
        if rows["kind"].nunique() > 1:
            table.insert(0, "kind", rows["kind"])
        legend = ["theta > 0 is clustering. For the size of the effect, use the rate ratio."]
        if "among" in rows:
            table.insert(0, "among", rows["among"])
            if (rows["among"] == _ANY).any():
                legend.append("A term for some types adds to those for any types.")
        others = "gamma and alpha are" if "alpha" in table else "gamma is"
        return ShownTable(table, [*legend, f"{others} the same result in the paper's notation."])


def summarise(fit: Fit, level: float, *, compare: bool = True) -> Summary:
    """Gather a fit's results, with intervals at a level, and by default its `comparison_of`."""
    check_level(level)
    comparison = comparison_of(fit) if compare else None
    results, errors = fit.results, fit.results.covariance.errors
    coefficients = pd.DataFrame({"estimate": fit.coefficients, "std_error": errors}, index=list(fit.names))
    coefficients[["lower", "upper"]] = wald_limits(fit.coefficients, errors, level)
    coefficients["z"] = fit.coefficients / errors
    coefficients["p_value"] = 2 * ndtr(-coefficients["z"].abs())
    coefficients = coefficients.iloc[fit.plain_positions]
    offset = fit.trend.offset
    facts = {
        "n_events": len(fit.events),
        "n_events_used": results.n_events_used,
        "window": described(fit.events.window),
        "trend": fit.trend.formula,
        "offset": None if offset is None else getattr(offset, "__name__", None) or repr(offset),
        "method": fit.options.method,
        "n_dummy": results.n_dummy,
        "dummy_noise": float(np.max((results.noise / errors)[fit.plain_positions], initial=0)),
        "border": list(fit.border),
        "engine": fit.engine,
        "log_pl": results.log_pl,
        "effective_df": results.effective_df,
        "level": level,
        "permutation": comparison
        and {
            "theta": comparison.theta.tolist(),
            "std_error": np.sqrt(comparison.covariance.diagonal()).tolist(),
            "p_value": comparison.p_value,
            "disagrees": comparison.disagrees,
        },
    }
    if types := origin_of(fit.events).types:
        facts["types"] = {"counts": types.counts, "p_value": _difference_p_value(fit)}
    thetas = coefficients.iloc[len(coefficients) - len(fit.theta) :]
    notes = [*fit.notes, *results.notes, *_advice(fit, thetas["std_error"])]
    verdict = () if comparison is None else (comparison.sentence,)
    if comparison and comparison.disagrees:
        notes, verdict = [*verdict, *notes], ()
    return Summary(facts, coefficients, _interaction(fit, thetas), notes, fit, verdict)


def evidence_in(interaction: pd.DataFrame) -> pd.Series:
    """Each term's verdict, as it is shown. For a term that adds to those for any types, it compares."""
    verdicts = interaction["verdict"]
    if _ANY not in list(interaction.get("among", ())):
        return verdicts
    compared = verdicts.replace({"clustering": "more clustering", "inhibition": "less clustering"})
    return verdicts.where(interaction["among"] == _ANY, compared)


def details_of(fit: Fit) -> dict[str, str]:
    """Labelled lines on any types, and on the method."""
    lines = {}
    if types := origin_of(fit.events).types:
        use = "each has its own level" if fit.is_sequential else "times are swapped within a type"
        lines["Types"] = f"{types}; {use}"
    if (p_value := _difference_p_value(fit)) is not None:
        lines["Test of the types"] = f"{p_value_text(p_value)} for a difference within and between types"
    return lines | fit.describe()[0]


def comparison_of(fit: Fit) -> Comparison | None:
    """The permutation estimate beside the fit's own θ. It is computed once, when it is first asked for."""
    if fit not in _COMPARISONS:
        _COMPARISONS[fit] = permutation_comparison(fit)
    return _COMPARISONS[fit]


def _difference_p_value(fit: Fit) -> float | None:
    """The Wald test that events interact with their own type as they do with others.

    It needs a permutation fit, in which each term with `among` stands beside the same term without it.
    Otherwise it is None.
    """
    terms = fit.interaction.weighted
    own = [j for j, term in enumerate(terms) if term.among is not None]
    if fit.is_sequential or not own or any(replace(terms[j], among=None) not in terms for j in own):
        return None
    return fit.wald_p_value(own)


def _interaction(fit: Fit, thetas: pd.DataFrame) -> pd.DataFrame:
    radius, half_height = np.reshape(fit.interaction.scales, (-1, 2)).T
    log_gamma, alpha = fit.interaction.log_gamma(fit.theta), fit.interaction.shell_weights(fit.theta)
    lower, upper = thetas["lower"], thetas["upper"]
    with np.errstate(over="ignore"):
        gamma = np.exp(log_gamma)
    columns = {
        "radius": radius,
        "half_height": half_height,
        "theta": thetas["estimate"],
        "lower": lower,
        "upper": upper,
        "log_gamma": log_gamma,
        "gamma": gamma,
        "alpha": np.nan if alpha is None else alpha,
        "verdict": np.select([lower > 0, upper < 0], ["clustering", "inhibition"], "unclear"),
        "kind": [term.kind for term in fit.interaction.weighted],
    }
    if fit.interaction.uses_types:
        columns["among"] = [among_text(term.among) or _ANY for term in fit.interaction.weighted]
    return pd.DataFrame(columns, index=thetas.index)


def _advice(fit: Fit, theta_errors: pd.Series) -> list[str]:
    results, notes = fit.results, []
    n_free = 1 if fit.options.chosen else len(fit.plain_positions)  # a penalty holds what a model chose
    few = results.n_events_used < max(_FEW_EVENTS, _FEW_EVENTS_A_COEFFICIENT * n_free)
    if few or (theta_errors > _VAGUE_THETA).any():
        what = f"{results.n_events_used} events are few" if few else "The data say little about some θ"
        notes.append(f"{what}, and these intervals assume a large sample. Read them as rough.")
    if fit.volume_lost:
        notes.append(
            f"About {100 * fit.volume_lost:.2g}% of the window is left out of the study, with any "
            "events in it, because a covariate or the offset is missing there."
        )
    return notes


def _plain_rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows for JSON, which has no NaN and no infinity."""
    is_lost = table.isna() | table.isin([np.inf, -np.inf])
    return table.astype(object).where(~is_lost, None).reset_index(names="name").to_dict("records")
