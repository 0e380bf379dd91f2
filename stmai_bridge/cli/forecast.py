"""`stmai forecast`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..diagnostics import backtest
from ..fitting.forecast_map import check_map_path
from ..fitting.sequential.estimator import LEARNT, SequentialEstimator
from ..report.outlook import backtest_text, forecast_text
from .console import Console, check_output
from .model import interaction_of
from .study import read_study


def run(options: Namespace, console: Console) -> None:
    """Fit the sequential model, print the count to expect after the period, and write its map."""
    output = options.output or f"{Path(options.file).stem}-forecast.geojson"
    for path in output, options.save:
        check_output(path, options.file, options.window, options.population)
    check_map_path(output)
    is_learnt, options.trend = options.trend is None, options.trend or "1"
    study = read_study(options, console)
    events, window, trend = study.events, study.events.window, study.trend
    horizon = window.georeference.as_duration(options.horizon, "--horizon")
    if is_learnt:
        trend["trend"] = f"{LEARNT} + {trend['trend']}"
    interaction = interaction_of(options) if options.scale or options.term else None
    running: dict[str, Any] = {"random_state": options.seed, "n_jobs": options.jobs}
    fit = SequentialEstimator(interaction, **trend, **study.fitting, **running).fit(events)
    forecast = fit.forecast(
        (window.t[1], window.t[1] + horizon), n_simulations=options.simulations, **running
    )
    data: dict[str, Any] = forecast.counts(level=options.level).astype(object).iloc[0].to_dict()
    lines = [forecast_text(forecast, events, options.level)]
    forecast.save_map(output)
    if options.save is not None:
        fit.save(options.save)
        console.tell(f"Saved the fit in {options.save}")
    if options.backtest:
        table = backtest(
            fit, events, horizon, level=options.level, n_simulations=options.simulations, **running
        )
        data["backtest"] = table.astype(object).where(table.abs() < float("inf"), None).to_dict("records")
        lines += [
            "",
            table.to_string(index=False, float_format="{:.4g}".format),
            "",
            backtest_text(table, options.level)[1],
        ]
    if options.json:
        console.result_as_json(
            {**data, "level": options.level, "map": output, "georeference": window.georeference.to_dict()}
        )
    else:
        console.result("\n".join([*lines, "", f"The map is in {output}"]))
