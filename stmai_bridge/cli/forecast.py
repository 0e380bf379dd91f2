"""`stmai forecast`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from ..diagnostics import backtest, rate_ratio
from ..diagnostics.backtesting import periods_to_test
from ..fitting.forecast_map import check_map_path
from ..fitting.sequential.estimator import LEARNT, SequentialEstimator, split_learnt
from ..geometry.scales import Scale
from ..plots.quantities import scale_text
from ..report.outlook import backtest_text, forecast_text, type_texts
from .console import Console, check_outputs
from .offsets import is_two_stage
from .study import interaction_of, read_study, running


def run(options: Namespace, console: Console) -> None:
    """Fit the sequential model, print the count to expect after the period, and write its map."""
    output = options.output or f"{Path(options.file).stem}-forecast.geojson"
    check_outputs(options, output, options.save)
    check_map_path(output)
    if options.save is not None and Path(options.save).resolve() == Path(output).resolve():
        raise ValueError(f"The map and the fit cannot both be saved as {output}. Give each its own name.")
    if options.backtest and is_two_stage(options):
        raise ValueError(
            "A two-stage season has seen all the events, so it cannot be backtested. Use --season-fit joint."
        )
    is_learnt, options.trend = split_learnt(options.trend or LEARNT)
    study = read_study(options, console)
    events, trend, units = study.events, study.trend, study.events.window.georeference
    horizon = units.as_duration(options.horizon, "--horizon")
    if options.backtest:
        periods_to_test(events, horizon)  # to refuse at once
    if is_learnt:
        trend["trend"] = f"{LEARNT} + {trend['trend']}"
    interaction = interaction_of(options) if options.scale or options.term else None
    level, draws = options.level, running(options) | {"n_simulations": options.simulations}
    fit = SequentialEstimator(interaction, **trend, **study.fitting, **running(options)).fit(events)
    end = fit.events_.window.t[1]
    forecast = fit.forecast((end, end + horizon), **draws)
    data: dict[str, Any] = forecast.counts(level=level).astype(object).iloc[0].to_dict()
    lines = [forecast_text(forecast, events, level), *type_texts(forecast, level)]
    if options.type:
        data["types"] = forecast.counts(level=level, by_type=True).to_dict("records")
    if interaction is not None and interaction.uses_types and interaction.weighted:
        ratios = _ratios_by_type(fit, level)
        data["rate_ratios"] = ratios.to_dict("records")
        heading = f"An event of the source type multiplies the target's rate ({level:.0%} intervals):"
        within = [scale_text(units, Scale(*size)) for size in ratios[["r", "t"]].to_numpy()]
        shown = ratios.drop(columns=["r", "t"]).assign(within=within)
        lines += ["", heading, shown.to_string(index=False, float_format="{:.3g}".format)]
    forecast.save_map(output)
    if options.save is not None:
        fit.save(options.save)
        console.tell(f"Saved the fit in {options.save}")
    if options.backtest:
        table = backtest(fit, events, horizon, level=level, **draws)
        data["backtest"] = table.astype(object).where(table.abs() < float("inf"), None).to_dict("records")
        if units.time_origin is not None:
            table[["start", "end"]] = table[["start", "end"]].map(units.moment_text)
        text = table.to_string(index=False, float_format="{:.4g}".format)
        lines += ["", text, "", backtest_text(table, level)[1]]
    if options.json:
        console.result_as_json({**data, "level": level, "map": output, "georeference": units.to_dict()})
    else:
        console.result("\n".join([*lines, "", f"The map is in {output}"]))


def _ratios_by_type(fit: SequentialEstimator, level: float) -> pd.DataFrame:
    """Within the size of each term, for the pairs of types that some term counts."""
    table = pd.concat(rate_ratio(fit, *size, within=True, level=level) for size in dict.fromkeys(fit.scales_))
    return table[table["lower"] < table["upper"]]
