"""`stmai select`."""

import json
from argparse import Namespace

from ..atomic import write_atomically
from ..selection.scales import select_scales
from .console import Console, check_output
from .fit import show_fit
from .study import read_study


def run(options: Namespace, console: Console) -> None:
    """Search for the scales, and print the candidates and the best fit."""
    for output in (options.save, options.table):
        check_output(output, options.file, options.window, options.population)
    study = read_study(options, console)
    counts = {"n_scales": options.n_scales} if options.n_scales else {}
    search = select_scales(
        study.events,
        radii=options.radii,
        durations=options.durations,
        **counts,
        **study.trend,
        **study.fitting,
        random_state=options.seed,
        n_jobs=options.jobs,
    )
    table = search.table_.assign(scales=search.table_["scales"].map(lambda scales: list(map(list, scales))))
    if options.table is not None:
        write_atomically(options.table, table.to_csv(index=False, lineterminator="\n"))
        console.tell(f"Wrote {len(table):,} candidates to {options.table}")
    if not options.json:
        console.result(f"{search.summary()}\n")
    candidates = json.loads(table.to_json(orient="records", double_precision=15))
    show_fit(search.best_, study, options, console, candidates=candidates)
