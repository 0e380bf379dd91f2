"""`stmai report`."""

import contextlib
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path

import joblib

from ..display import TEXT_WIDTH
from ..geometry.scales import as_scales
from ..messages import worded
from .console import Console, check_outputs
from .study import read_study


def run(options: Namespace, console: Console) -> int:
    """Analyse the file and write the page. The status is 1 if no model could be fitted."""
    if options.scale and (options.radii or options.durations or options.n_scales):
        raise ValueError(
            "--scale leaves nothing to search. Leave out it, or --radii, --durations and --n-scales."
        )
    if options.no_jitter and (options.jitter or options.jitter_time):
        raise ValueError("--no-jitter contradicts --jitter and --jitter-time. Leave out one or the other.")
    scales = options.scale and as_scales(options.scale)
    output = options.output or f"{Path(options.file).stem}-report.html"
    check_outputs(options, output)
    study = read_study(options, console, jitter_dates=not options.no_jitter)

    # matplotlib is slow to import, and a bad file should be refused at once.
    from ..report import write_report
    from ..report.outlook import forecast_text

    wrapped = textwrap.TextWrapper(TEXT_WIDTH, break_on_hyphens=False).fill  # so that flags stay whole

    def print_answer(sentences: list[str]) -> None:
        with contextlib.suppress(BrokenPipeError):  # the page is still wanted
            console.result("\n".join(map(wrapped, sentences)))

    analysis = write_report(
        study.events,
        output,
        **study.trend,
        scales=scales,
        radii=options.radii,
        durations=options.durations,
        n_scales=options.n_scales,
        fit_options=study.fitting,
        n_simulations=options.simulations,
        random_state=options.seed,
        n_jobs=options.jobs or min(2, joblib.cpu_count()),
        title=options.title or Path(options.file).name,
        notes=study.notes,
        reading_warnings=tuple(console.warnings),
        command=shlex.join(["stmai", *options.words]),
        progress=console.tell,
        jitter=not options.no_jitter,
        merge=not options.no_merge,
        horizon=options.horizon,
        on_answer=print_answer,
    )
    for warning in analysis.warnings:
        console.warn(warning)
    for step, reason in analysis.failures.items():
        console.warn(f"The {step.lower()} failed: {worded(reason, 'cli')}")
    lines = []
    if analysis.forecast:
        lines += ["", wrapped(forecast_text(analysis.forecast, analysis.events))]
    if cautions := analysis.findings[len(analysis.answer) :]:
        lead = "Caution" if len(cautions) == 1 else f"The most important of {len(cautions)} cautions"
        lines += ["", wrapped(f"{lead}. {cautions[0]}")]
    console.result("\n".join([*lines, "", f"The report is in {output}"]))
    has_failed = analysis.model is None and analysis.permutation_fit is None and not analysis.declines
    if has_failed:
        console.error(f"No model could be fitted. {output} says why, and shows the data.")
    return int(has_failed)
