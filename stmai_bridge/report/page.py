"""The analysis as one HTML page. The template escapes every text that it is given."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..geometry.scales import as_scales
from ..plots.quantities import rate_text, scale_text
from . import analysis as steps
from .analysis import Analysis
from .envelope_text import interaction_sentences
from .figures import Picture
from .findings import extent_text, headline, scale_sentences
from .settings import Settings
from .stability import affordable_steps
from .verdicts import reservation, verdicts


def render(
    analysis: Analysis,
    settings: Settings,
    pictures: dict[str, list[Picture]],
    *,
    title: str | None,
    notes: Sequence[str],
    reading_warnings: Sequence[str],
    command: str | None,
) -> str:
    """The page's text."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    reading, fit = analysis.events.reading, analysis.fit
    page = templates.get_template("page.html").render(
        title=title or (reading.source if reading else "Events in space and time"),
        extent=extent_text(analysis),
        headline=headline(analysis),
        reservation=reservation(analysis),
        scale_sentences=scale_sentences(analysis),
        interaction_sentences=interaction_sentences(analysis, settings),
        verdicts=verdicts(analysis, settings),
        facts=[*(reading.facts() if reading else []), *(("Note", note) for note in notes)],
        look=" ".join(repr(analysis.look).splitlines()) if analysis.look else None,
        finalists=_finalists(analysis),
        estimates=_estimates(analysis),
        rate_unit=rate_text(analysis.events.window.georeference),
        n_steps=affordable_steps(fit) if fit and fit.scales_ and analysis.envelope else None,
        warnings=list(
            dict.fromkeys(
                [*reading_warnings, *analysis.warnings, *(analysis.summary.notes if analysis.summary else [])]
            )
        ),
        settings=_settings(analysis, settings),
        command=command,
        pictures=pictures,
        analysis=analysis,
        steps=steps,
        version=__version__,
    )
    # A file name that is not valid Unicode must not stop the page from being written.
    return page.encode(errors="replace").decode()


def _finalists(analysis: Analysis) -> list[dict[str, Any]]:
    if analysis.search is None:
        return []
    table, units = analysis.search.table_, analysis.events.window.georeference
    finalists = table[table["criterion"].notna()].sort_values("n_scales")
    return [
        {
            "scales": [scale_text(units, scale) for scale in row["scales"]] or ["None: independent events"],
            "log_pl": _number(row["log_pl"], ",.1f"),
            "excess": _number(row["criterion"] - table["criterion"].min(), ",.1f"),
            "chosen": index == 0,
        }
        for index, row in finalists.iterrows()
    ]


def _estimates(analysis: Analysis) -> list[dict[str, Any]]:
    if analysis.summary is None or analysis.fit is None:
        return []
    table, units = analysis.summary.coefficients, analysis.events.window.georeference
    interaction = analysis.summary.interaction
    names = {
        name: f"θ at {scale_text(units, scale)}"
        for name, scale in zip(interaction.index, analysis.fit.scales_, strict=True)
    }
    rows = []
    for name, row in table.iterrows():
        # Two significant digits of the standard error decide how many the estimate deserves.
        decimals = int(np.clip(1 - np.floor(np.log10(row["std_error"])), 0, 12))
        rows.append(
            {
                "name": names.get(name, name),
                **{
                    key: _number(row[key], f",.{decimals}f")
                    for key in ("estimate", "std_error", "lower", "upper")
                },
                "p": f"{row['p_value']:.3f}" if row["p_value"] >= 0.001 else "< 0.001",
                "log_gamma": _number(interaction["log_gamma"][str(name)], ".3g") if name in names else "",
            }
        )
    return rows


def _settings(analysis: Analysis, settings: Settings) -> list[tuple[str, str]]:
    units, search = analysis.events.window.georeference, analysis.search
    rows = {"Window": repr(analysis.events.window).removeprefix("Window(").removesuffix(")")}
    if units.crs or units.time_origin:
        rows["Coordinates"] = ", ".join(filter(None, [units.crs, *(units.label(axis) for axis in "xyt")]))
    rows["Trend"] = settings.trend
    if analysis.summary is not None:
        facts = analysis.summary.facts
        distance, lag = facts["border"]
        rows["Offset"] = facts["offset"] or "none"
        rows["Method"] = f"{facts['method']}, {facts['n_dummy']:,} dummy points, engine {facts['engine']}"
        rows["Border correction"] = (
            f"{units.length_text(distance)}, {units.duration_text(lag)}" if distance or lag else "none"
        )
    if settings.fit_options.get("grid") is not None:
        rows["Grid"] = " × ".join(map(str, np.ravel(settings.fit_options["grid"])))
    if search is not None:
        rows["Radii tried"] = ", ".join(map(units.length_text, search.radii_))
        rows["Half-heights tried"] = ", ".join(map(units.duration_text, search.durations_))
        rows["Numbers of scales tried"] = ", ".join(map(str, sorted(set(search.table_["n_scales"]))))
    elif settings.scales is not None:
        rows["Scales given"] = (
            "; ".join(scale_text(units, scale) for scale in as_scales(settings.scales)) or "none"
        )
    rows["Simulations a test"] = f"{settings.n_simulations:,}"
    rows["Seed"] = str(settings.seed)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    rows["Versions"] = f"stmai-bridge {__version__}, Python {platform.python_version()}, {libraries}"
    return list(rows.items())


def _number(value: float, form: str) -> str:
    return format(value, form).replace("-", "−")
