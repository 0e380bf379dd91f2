"""The analysis as one HTML page. The template escapes every text that it is given."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..fitting.fitted import fit_of
from ..fitting.permutation.comparison import Disagreement
from ..fitting.sequential.fit import NoTestOfInteraction
from ..fitting.summary import Summary
from ..geometry.cautions import SharedPlaces
from ..geometry.merging import RecordsMerged, links_of, merging_text
from ..geometry.pattern import RepeatedEvents
from ..geometry.scales import as_scales
from ..geometry.typed import TypesIgnored, labels_of
from ..incidents.schedules import OnSchedule
from ..interactions import Area, Interaction
from ..messages import worded
from ..plots.quantities import rate_text, scale_text, term_text
from ..selection.scales import SearchWidened
from ..selection.search import ScalesWereChosen
from . import analysis as steps
from .analysis import Analysis
from .evidence import Ratio
from .figures import Picture
from .outlook import backtest_text, forecast_text
from .phrases import extent_text, factor_text, p_text
from .steps import affordable_steps
from .verdicts import CAUTION, Verdict

# These keep the page readable. Cautions past the first few are still in the table of checks.
_LEADING_CAUTIONS, _MOST_FINALISTS = 3, 6
_TOLD_ELSEWHERE = (
    Disagreement,
    RecordsMerged,
    ScalesWereChosen,
    SharedPlaces,
    NoTestOfInteraction,
    TypesIgnored,
)


def render(
    analysis: Analysis,
    verdicts: Sequence[Verdict],
    pictures: dict[str, list[Picture]],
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
    reading, evidence, model = analysis.events.reading, analysis.evidence, analysis.model
    language, units = analysis.settings.language, analysis.events.window.georeference
    cautions = [verdict for verdict in verdicts if verdict.status == CAUTION]
    # The page has its own words for these notes.
    model_notes = analysis.summary.notes if analysis.summary else []
    model_notes = [note for note in model_notes if not isinstance(note, _TOLD_ELSEWHERE)]
    settled = (OnSchedule, RepeatedEvents) if analysis.events.merging else OnSchedule
    heard = (*reading_warnings, *analysis.warnings, *model_notes)
    warnings = [worded(each, language) for each in heard if not isinstance(each, settled)]
    facts = [*(reading.facts() if reading else []), *(("Note", note) for note in notes)]
    if (merging := analysis.events.merging) and merging.n_merged:
        facts.append(("Merged", merging_text(merging, analysis.events.window)))
    has_chains = model is not None and model.interaction_.terms and analysis.envelope
    page = templates.get_template("page.html").render(
        title=title or (reading.source if reading else "Events in space and time"),
        extent=extent_text(analysis.events),
        answer=analysis.answer,
        cautions=cautions[:_LEADING_CAUTIONS],
        n_other_cautions=len(cautions[_LEADING_CAUTIONS:]),
        verdicts=verdicts,
        facts=facts,
        is_widened=evidence and any(isinstance(note, SearchWidened) for note in fit_of(evidence.fit).notes),
        has_types=bool(labels_of(analysis.events)),
        has_links=bool(links_of(merging, analysis.events.window)),
        p_value=p_text(evidence.p_value) if evidence else None,
        ratios=_ratios(analysis),
        permutation_estimates=_estimates(analysis, evidence.summary, evidence.fit.interaction_)
        if evidence and evidence.summary
        else [],
        finalists=_finalists(analysis),
        estimates=_estimates(analysis, analysis.summary, model.interaction_)
        if analysis.summary and model and not (analysis.is_sequential and analysis.settings.scales is None)
        else [],
        outlook=analysis.forecast and forecast_text(analysis.forecast, analysis.events),
        past_forecasts=None if analysis.backtest is None else backtest_text(analysis.backtest),
        rate_unit=rate_text(units),
        n_steps=affordable_steps(model) if model and has_chains else None,
        warnings=list(dict.fromkeys(warnings)),
        failures={step: worded(reason, language) for step, reason in analysis.failures.items()},
        settings=_settings(analysis),
        command=command,
        pictures=pictures,
        analysis=analysis,
        steps=steps,
        version=__version__,
    )
    # A file name that is not valid Unicode must not stop the page from being written.
    return page.encode(errors="replace").decode()


def _ratios(analysis: Analysis) -> list[tuple[str, str, str]]:
    """For each distance and lag, the permutation estimate and that with the background."""

    def cells(ratios: list[Ratio]) -> dict[Any, str]:
        return {size: "{} ({} to {})".format(*map(factor_text, figures)) for size, *figures in ratios}

    first, second = cells(analysis.evidence.ratios if analysis.evidence else []), cells(analysis.model_ratios)
    units = analysis.events.window.georeference
    if analysis.evidence and analysis.evidence.at_one_place:
        return []
    return [(scale_text(units, size), first.get(size, "–"), second.get(size, "–")) for size in first | second]


def _finalists(analysis: Analysis) -> list[dict[str, Any]]:
    if analysis.model_search is None:
        return []
    table, units = analysis.model_search.table_, analysis.events.window.georeference
    return [
        {
            "terms": [term_text(units, term) for term in Area(row["scales"]).terms]
            or ["None: independent events"],
            "excess": _number(row["criterion"] - table["criterion"].min(), ",.1f"),
            "chosen": index == 0,
        }
        for index, row in table[table["criterion"].notna()].head(_MOST_FINALISTS).iterrows()
    ]


def _estimates(analysis: Analysis, summary: Summary, model: Interaction) -> list[dict[str, Any]]:
    table, interaction, units = summary.coefficients, summary.interaction, analysis.events.window.georeference
    names = {
        name: f"θ: {term_text(units, term)}" for name, term in zip(model.names, model.weighted, strict=True)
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
                "gamma": _gamma_text(interaction["log_gamma"][str(name)]) if name in names else "",
            }
        )
    return rows


def _settings(analysis: Analysis) -> list[tuple[str, str]]:
    settings, units = analysis.settings, analysis.events.window.georeference
    search = (analysis.evidence and analysis.evidence.search) or analysis.model_search
    rows = {"Window": repr(analysis.events.window).removeprefix("Window(").removesuffix(")")}
    if units.crs or units.time_origin:
        rows["Coordinates"] = ", ".join(filter(None, [units.crs, *(units.label(axis) for axis in "xyt")]))
    if named := [unit for unit in (units.length_unit, units.time_unit) if unit]:
        rows["Units of sizes in options"] = ", ".join(named)
    if analysis.summary is not None:
        facts = analysis.summary.facts
        distance, lag = facts["border"]
        rows["Trend"] = "learnt from earlier events" if analysis.is_sequential else facts["trend"]
        rows["Offset"] = facts["offset"] or "none"
        rows["The model's method"] = (
            f"{facts['method']}, {facts['n_dummy']:,} dummy points, engine {facts['engine']}"
        )
        rows["Border correction"] = (
            f"{units.length_text(distance)}, {units.duration_text(lag)}" if distance or lag else "none"
        )
    if settings.fit_options.get("grid") is not None:
        rows["Grid"] = " × ".join(map(str, np.ravel(settings.fit_options["grid"])))
    if (limits := settings.fit_options.get("swap_within")) is not None:
        texts = zip((units.length_text, units.duration_text), limits, strict=True)
        rows["Swaps within"] = ", ".join(text(limit) if limit else "no limit" for text, limit in texts)
    if search is not None:
        rows["Radii tried"] = ", ".join(map(units.length_text, search.radii_))
        rows["Half-heights tried"] = ", ".join(map(units.duration_text, search.durations_))
        rows["Numbers of scales tried"] = ", ".join(map(str, sorted({0, *np.ravel(settings.counts)})))
    elif settings.scales is not None:
        rows["Scales given"] = (
            "; ".join(scale_text(units, scale) for scale in as_scales(settings.scales)) or "none"
        )
    if analysis.forecast is not None:
        rows["Horizon"] = units.duration_text(analysis.forecast.window.duration)
    rows["Simulations a test"] = f"{settings.n_simulations:,}"
    rows["Seed"] = str(settings.seed)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    rows["Versions"] = f"stmai-bridge {__version__}, Python {platform.python_version()}, {libraries}"
    return list(rows.items())


def _gamma_text(log_gamma: float) -> str:
    """With enough digits to show how it differs from 1."""
    if not abs(log_gamma) < 10:
        return "very large" if log_gamma > 0 else "near 0"
    digits = int(np.clip(2 - np.log10(abs(log_gamma) or 1), 2, 12)) + 1
    return f"{np.exp(log_gamma):.{digits}g}"


def _number(value: float, form: str) -> str:
    return format(value, form).replace("-", "−")
