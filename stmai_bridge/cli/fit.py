"""`stmai fit`."""

from argparse import Namespace
from typing import Any

from ..fitting.estimator import GibbsEstimator
from ..fitting.fitted import fit_of
from ..fitting.summary import Summary
from ..messages import worded
from .console import Console, check_outputs
from .study import Study, interaction_of, read_study, running


def run(options: Namespace, console: Console) -> None:
    """Fit the model with the scales and terms given, and print its summary."""
    if not (options.scale or options.term or options.poisson):
        options.refuse("one of the arguments --term --scale --poisson is required")
    if options.poisson and (options.scale or options.term):
        options.refuse("argument --poisson: not allowed with --scale or --term")
    interaction = interaction_of(options)
    check_outputs(options, options.save)
    study = read_study(options, console)
    estimator = GibbsEstimator(interaction, **study.trend, **study.fitting, **running(options))
    show_fit(estimator.fit(study.events), study, options, console)


def show_fit(fit: GibbsEstimator, study: Study, options: Namespace, console: Console, **more: Any) -> None:
    """Print a fit as text or as JSON, with `more` fields in the latter, and save it if that was asked."""
    level = options.level
    summary = fit.summary(level)
    if options.save is not None:
        fit.save(options.save)
        console.tell(f"Saved the fit in {options.save}")
    if not options.json:
        console.result(summary.text("cli"))
    if options.bootstrap is not None:
        intervals = fit.conf_int(level, method="bootstrap", n_boot=options.bootstrap, **running(options))
        more["bootstrap"] = intervals.rename_axis("name").reset_index().to_dict("records")
        if not options.json:
            table = intervals.to_string(float_format="{:.4g}".format, col_space=9)
            console.result(f"\nBootstrap {100 * level:g}% intervals\n{table}")
    if options.json:
        console.result_as_json({**_as_data(fit, summary, study), **more})


def _as_data(fit: GibbsEstimator, summary: Summary, study: Study) -> dict[str, Any]:
    data = summary.to_dict()
    return {
        "scales": [list(scale) for scale in fit.scales_],
        "intercept": fit.intercept_ if fit_of(fit).has_background else None,
        "theta": fit.theta_.tolist(),
        "gamma": [row["gamma"] for row in data["interaction"]],
        **data,
        "terms": fit.interaction_.to_data(),
        "notes": [worded(note, "cli") for note in summary.notes],
        "georeference": study.events.window.georeference.to_dict(),
        "reading": study.events.reading.to_dict(),
    }
