"""A fit, told to a person."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..geometry.georeference import Georeference
from ..quadrature.border import border_widths
from ..quadrature.rows import LOGISTIC
from .fitted import FittedModel
from .intervals import wald_limits

_WIDTH = 100
_FEW_EVENTS, _FEW_EVENTS_A_COEFFICIENT = 100, 20
_VAGUE_THETA = 2.0
_ENGINES = {"glm": "glm (R's stats::glm)", "spatstat": "spatstat (R's ppm)", "python": "python"}


@dataclass(frozen=True, repr=False)
class Summary:
    """The results of a fit. Printing it gives the text.

    Attributes
    ----------
    facts
        The model, the data and the method, as plain values.
    coefficients
        A row for each coefficient: estimate, std_error, lower, upper, z and p_value.
    interaction
        A row for each scale: radius, half_height, theta, lower, upper, log_gamma, gamma, alpha and verdict.
        alpha is NaN unless the scales are nested.
    notes
        What to bear in mind.
    """

    facts: dict[str, Any]
    coefficients: pd.DataFrame
    interaction: pd.DataFrame
    notes: list[str]
    _georeference: Georeference

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. A number that is not finite becomes None."""
        return {
            **self.facts,
            "coefficients": _plain_rows(self.coefficients),
            "interaction": _plain_rows(self.interaction),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        parts = [self._heading(), self._coefficient_text()]
        if len(self.interaction):
            parts.append(self._interaction_text())
        parts += [textwrap.fill(f"Note: {note}", _WIDTH, subsequent_indent=" " * 6) for note in self.notes]
        return "\n\n".join(parts)

    def _heading(self) -> str:
        facts, units = self.facts, self._georeference
        distance, lag = facts["border"]
        border = f"{units.length_text(distance)} in space, {units.duration_text(lag)} in time"
        used = (
            ""
            if facts["n_events_used"] == facts["n_events"]
            else f", of which {facts['n_events_used']:,} are fitted"
        )
        lines = {
            "Events": f"{facts['n_events']:,}{used}",
            "Window": facts["window"],
            "Trend": facts["trend"],
            "Offset": facts["offset"],
            "Method": f"{facts['method']}, {facts['n_dummy']:,} dummy points",
            "Border correction": border if distance or lag else "none",
            "Engine": _ENGINES.get(facts["engine"], facts["engine"]),
            "Log pseudo-likelihood": f"{facts['log_pl']:.1f}",
        }
        title = (
            "Multi-scale area-interaction model"
            if len(self.interaction)
            else "Poisson model (no interaction)"
        )
        return "\n".join(
            [title, *(f"  {label:<23}{text}" for label, text in lines.items() if text is not None)]
        )

    def _coefficient_text(self) -> str:
        level = self.facts["level"]
        table = self.coefficients.map("{:.4g}".format)
        table["z"] = self.coefficients["z"].map("{:.2f}".format)
        table["p_value"] = [f"{p:.4f}" if p >= 1e-4 else "<0.0001" for p in self.coefficients["p_value"]]
        table.columns = pd.Index(
            ["estimate", "std. error", f"{50 - 50 * level:g}%", f"{50 + 50 * level:g}%", "z", "p"]
        )
        lines = [table.to_string(col_space=9)]
        if len(self.interaction):
            lines.append("Standard errors allow for the dependence between events (Coeurjolly-Rubak).")
        if self.facts["method"] == LOGISTIC:
            share = self.facts["dummy_noise"]
            lines.append(
                f"They include the dummy points' noise, which is at most {share:.0%} of any of them."
            )
        return "\n".join(lines)

    def _interaction_text(self) -> str:
        rows, units = self.interaction, self._georeference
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
                "evidence": rows["verdict"],
            }
        )
        if rows["alpha"].isna().any():
            table = table.drop(columns="alpha")
        legend = "theta > 0 is clustering. log gamma is theta for a unit of volume"
        legend += "; alpha is its sum from a scale outwards." if "alpha" in table else "."
        return f"{table.to_string(col_space=9)}\n{legend}"


def summarise(model: FittedModel, level: float) -> Summary:
    """Gather a fit's results, with intervals at a level."""
    record, covariance = model.record, np.array(model.record.covariance)
    errors = np.sqrt(covariance.diagonal())
    lower, upper = wald_limits(model.coefficients, covariance, level).T
    z = model.coefficients / errors
    p_values = [math.erfc(abs(value) / math.sqrt(2)) for value in z]
    coefficients = pd.DataFrame(
        {
            "estimate": model.coefficients,
            "std_error": errors,
            "lower": lower,
            "upper": upper,
            "z": z,
            "p_value": p_values,
        },
        index=record.names,
    )
    offset = model.trend.offset
    facts = {
        "n_events": len(model.events),
        "n_events_used": record.n_events_used,
        "window": repr(model.events.window).removeprefix("Window(").removesuffix(")"),
        "trend": model.trend.formula,
        "offset": None if offset is None else getattr(offset, "__name__", None) or repr(offset),
        "method": model.settings.method,
        "n_dummy": record.n_dummy,
        "dummy_noise": float(np.max(record.dummy_noise / errors)),
        "border": list(border_widths(model.settings.border, model.settings.scales)),
        "engine": record.engine,
        "log_pl": record.log_pl,
        "effective_df": record.effective_df,
        "level": level,
    }
    thetas = coefficients.iloc[len(model.trend.names) :]
    notes = [*record.notes, *_advice(model, thetas["std_error"])]
    return Summary(facts, coefficients, _interaction(model, thetas), notes, model.events.window.georeference)


def _interaction(model: FittedModel, thetas: pd.DataFrame) -> pd.DataFrame:
    radius, half_height = np.reshape(model.settings.scales, (-1, 2)).T
    columns = {
        "radius": radius,
        "half_height": half_height,
        "theta": thetas["estimate"],
        "lower": thetas["lower"],
        "upper": thetas["upper"],
        "log_gamma": model.log_gamma,
        "gamma": model.process.gamma,
        "alpha": np.nan if model.alpha is None else model.alpha,
        "verdict": np.select(
            [thetas["lower"] > 0, thetas["upper"] < 0], ["clustering", "inhibition"], "unclear"
        ),
    }
    return pd.DataFrame(columns, index=thetas.index)


def _advice(model: FittedModel, theta_errors: pd.Series) -> list[str]:
    record, notes = model.record, []
    few = record.n_events_used < max(_FEW_EVENTS, _FEW_EVENTS_A_COEFFICIENT * len(record.names))
    if few or (theta_errors > _VAGUE_THETA).any():
        what = f"{record.n_events_used} events are few" if few else "The data say little about some θ"
        notes.append(
            f'{what}, and these intervals assume a large sample. Prefer conf_int(method="bootstrap").'
        )
    if record.volume_lost:
        notes.append(
            f"About {100 * record.volume_lost:.2g}% of the window is left out of the study, with any "
            "events in it, because a covariate or the offset is missing there."
        )
    return notes


def _plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return [
        {"name": name, **{str(column): plain(value) for column, value in row.items()}}
        for name, row in zip(table.index, table.to_dict("records"), strict=True)
    ]
