"""`stmai select`."""

import json
from argparse import Namespace

from ..atomic import write_atomically
from ..selection.interaction import InteractionSearch, select_interaction
from ..selection.scales import ScaleSearch, select_scales
from .console import Console, check_outputs
from .fit import show_fit
from .study import kind_named, read_study, running


def run(options: Namespace, console: Console) -> None:
    """Search for the scales, or for the kinds of term too, and print the candidates and the best fit."""
    if options.shuffles is not None and options.method != "permutation":
        raise ValueError("--shuffles has no effect without --method permutation. Add that, or leave it out.")
    if options.kinds is not None and options.method == "permutation":
        raise ValueError("--method permutation searches over area scales only. Leave out it, or --kinds.")
    kinds = [kind_named(name) for name in options.kinds or ()]
    check_outputs(options, options.save, options.table)
    study = read_study(options, console)
    sizes = options.radii, options.durations, options.n_scales or (1, 2, 3)
    given = study.trend | study.fitting | running(options)
    given |= {"kinds": kinds} if kinds else {}
    given |= {} if options.shuffles is None else {"n_shuffles": options.shuffles}
    search: ScaleSearch | InteractionSearch
    if options.kinds is None:
        search = select_scales(study.events, *sizes, **given)
        table = search.table_.assign(scales=[list(map(list, scales)) for scales in search.table_["scales"]])
        test = {"p_value": search.p_value_}
    else:
        search = select_interaction(study.events, *sizes, **given)
        table, test = search.table_.assign(interaction=search.table_["interaction"].map(repr)), {}
    if options.table is not None:
        write_atomically(options.table, table.to_csv(index=False, lineterminator="\n"))
        console.tell(f"Wrote {len(table):,} candidates to {options.table}")
    if not options.json:
        console.result(f"{search.summary('cli')}\n")
    candidates = json.loads(table.to_json(orient="records", double_precision=15))
    show_fit(search.best_, study, options, console, candidates=candidates, **test)
