"""The subcommands and their options."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from .. import __version__

_EXAMPLES = """examples:
  stmai report cases.csv --window city.geojson
  stmai forecast cases.csv --horizon 28
  stmai select cases.csv --method permutation
  stmai fit cases.csv --window city.geojson --time-unit week --scale 0.5 5 --scale 1 7.5 --save fit.json
  stmai simulate fit.json -n 99 --seed 1 -o simulated.csv

'stmai COMMAND --help' lists a command's options."""
_BY_POPULATION = "population-column", "population-layer", "population-method", "population-values"
# Options, and those that have no effect without them.
_DEPENDANTS = {
    "window": ("window-layer",),
    "population": (*_BY_POPULATION, "bandwidth"),
    "season": ("harmonics", "season-link", "season-fit"),
}
# It adds one option to a command, or to a group of its options.
_Add = Callable[..., None]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"stmai: error: {message}. See '{self.prog} --help'.\n")


def make_parser() -> argparse.ArgumentParser:
    """The parser. Abbreviations are off, so that a new option can never break a script."""
    parser = _Parser(
        prog="stmai",
        description="Fit and simulate the multi-scale area-interaction model for events in space and time.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"stmai-bridge {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, prog="stmai")
    for usage, add_options, summary in (
        ("report FILE", _report, "test whether events interact, fit and check a model, and write one page"),
        ("forecast FILE --horizon H", _forecast, "say how many events to expect next, and map where"),
        ("fit FILE --scale R T", _fit, "fit the model with given scales or terms"),
        ("select FILE", _select, "choose the scales, and fit the best model"),
        ("simulate [FIT]", _simulate, "draw patterns from a saved fit or from parameters, as CSV"),
        ("reproduce [FOLDER]", _reproduce, "write the tables and figures of the paper"),
        ("doctor", None, "check the set-up of R and rpy2, and print the commands that mend it"),
    ):
        name = usage.split()[0]
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"stmai {usage} [options]",
            allow_abbrev=False,
        )
        if add_options is not None:
            add_options(command, _adder(command))
        add = _group(command, "running")
        if add_options is not None:
            seed, shown = (None, "a new one, which is printed") if name == "simulate" else (0, "0")
            add("--seed N", f"of the random numbers (default: {shown})", type=_at_least(0), default=seed)
            add("--jobs N", "cores to use, -1 for all; results do not depend on it", type=_jobs)
        add("-q --quiet", "print only results, warnings and errors", action="store_true")
        add("--traceback", "show where an error arose", action="store_true")
    return parser


def refuse_ignored(options: argparse.Namespace) -> None:
    """Refuse an option that would be ignored for lack of another."""
    given = {name.replace("_", "-") for name, value in vars(options).items() if value is not None}
    for needed, dependants in _DEPENDANTS.items():
        for name in dependants:
            if name in given and needed not in given:
                raise ValueError(f"--{name} has no effect without --{needed}. Add that, or leave it out.")


def _adder(group: Any) -> _Add:
    """An option is given as its help shows it: its flags, a name for each of its values, and then a text."""

    def add(usage: str, text: str, **settings: Any) -> None:
        flags = [word for word in usage.split() if word.startswith("-")]
        values = tuple(usage.split()[len(flags) :])
        if len(values) > 1:
            settings = {"metavar": values, "nargs": len(values)} | settings
        elif values:
            settings["metavar"] = values[0]
        group.add_argument(*flags, help=text, **settings)

    return add


def _group(parser: Any, title: str) -> _Add:
    return _adder(parser.add_argument_group(title))


def _fit(parser: Any, add: _Add) -> None:
    _scale(add)
    _term(add)
    add("--poisson", "fit no interaction at all", action="store_true")
    parser.set_defaults(refuse=parser.error, merge_key=None)
    _results(add)
    add = _events_and_model(parser, "permutation", "likelihood")
    add("--weights", "for berman-turner (default: counting weights)", choices=("dirichlet",))


def _select(parser: Any, add: _Add) -> None:
    _search(add)
    text = "also search over kinds of term: these, such as area geyer strauss, or all if none is named"
    add("--kinds KIND", text, nargs="*")
    text = "not needed, since no fit is calibrated; accepted so that older scripts still run"
    add("--no-calibrate", text, action="store_true")
    add("--shuffles N", "for the p-value of --method permutation (default: 199)", type=_at_least(0))
    add("--table CSV", "write every candidate to this file")
    _results(add)
    _merging(parser, "--merge", "merge records that are not separate events; the options below imply it")
    _events_and_model(parser, "permutation")


def _report(parser: Any, add: _Add) -> None:
    add("-o --output HTML", "the page (default: FILE-report.html in this folder)")
    add("--title TEXT", "its heading (default: the file's name)")
    _scale(add, "; no search is made then")
    _search(add)
    text = "for the envelope tests and the forecasts (default: 99)"
    add("--simulations N", text, type=_at_least(0), default=99)
    add("--horizon H", "how far the forecast looks ahead (default: to suit)", type=float)
    add("--no-jitter", "do not spread rounded dates and places", action="store_true")
    _merging(parser, "--no-merge", "take every record as a separate event")
    _events_and_model(parser)


def _forecast(parser: Any, add: _Add) -> None:
    add("--horizon H", "how far to look ahead, in the time unit", type=float, required=True)
    add("-o --output MAP", ".geojson or .tif (default: FILE-forecast.geojson in this folder)")
    add("--level LEVEL", "of the interval (default: 0.9)", type=_share, default=0.9)
    add("--simulations N", "patterns to simulate (default: 199)", type=_at_least(10), default=199)
    add("--backtest", "also forecast from past dates, beside two plain rules", action="store_true")
    _json_and_save(add)
    _scale(add, "; by default, many sizes are used")
    _term(add)
    _merging(parser, "--merge", "count incidents in place of records; the options below imply it")
    _events(parser)
    _trend(_group(parser, "the trend (default: 'learnt' from earlier events; 'learnt + x' adds to it)"))
    _engine(_group(parser, "fitting"))
    parser.set_defaults(trend=None, method=None, grid=None, border=None, swap_distance=None, swap_lag=None)


def _merging(parser: Any, switch: str, text: str) -> None:
    add = _group(parser, "merging records into incidents (limits not given are found)")
    add(switch, text, action="store_true")
    text = "link records of one reported time within this distance; or 'off'"
    add("--merge-same-time DISTANCE", text, type=_size_or_off)
    text = "link records within this short distance and this lag; or 'off'"
    add("--merge-same-place DISTANCE LAG", text, type=_size_or_off, nargs="+")
    add("--merge-key COLUMN", "link records that share a value in this column")


def _simulate(parser: Any, add: _Add) -> None:
    parser.add_argument("fit", nargs="?", metavar="FIT", help="a fit that --save or fit.save wrote")
    add("-o --output CSV", "the file to write (default: standard output)")
    add("-n --patterns N", "draw N, numbered in a column 'pattern'", type=_at_least(1))
    add("--method", "the paper's samplers, or exact draws", choices=("mh", "birth-death", "perfect"))
    add("--steps N", "a chain's length (default: until equilibrium)", type=_at_least(0))
    add("--start", "where chains start", choices=("empty", "dense", "typical"))
    add("--max-events N", "refuse a model that implies more events", type=_at_least(1))
    group = parser.add_argument_group("parameters, in place of a fit")
    add = _adder(group)
    add("--intensity LAMBDA", "per unit of area and of time", type=float)
    _scale(add)
    _term(add)
    add_strength = _adder(group.add_mutually_exclusive_group())
    for name in ("--theta", "--gamma"):
        add_strength(name, "one for each scale, then for each term", type=float, nargs="+", action="extend")
    add("--box X0 X1 Y0 Y1", "a plain window", type=float)
    _window(add, "a polygon file")


def _reproduce(parser: Any, add: _Add) -> None:
    text = "(default: reproduction)"
    parser.add_argument("folder", nargs="?", default="reproduction", metavar="FOLDER", help=text)
    add_size = _adder(parser.add_mutually_exclusive_group())
    add_size("--quick", "few patterns (the default)", action="store_true")
    add_size("--full", "as many patterns as the manual quotes", action="store_true")
    _engine(add)


def _engine(add: _Add) -> None:
    text = "what fits the regression (default: R if it works)"
    add("--engine", text, choices=("auto", "glm", "spatstat", "python"), default="auto")


def _scale(add: _Add, remark: str = "") -> None:
    text = f"a cylinder's radius and half-height; repeat it for each scale{remark}"
    add("--scale R T", text, type=float, action="append")


def _term(add: _Add) -> None:
    text = (
        "'area R T', 'geyer R LAG [SATURATION]', 'strauss R LAG' or 'hard-core R LAG'; repeat it for each "
        "term; with --type it may end in 'among same' or 'among A', or in forecast 'among A B'"
    )
    add("--term KIND NUMBER", text, nargs="+", action="append")


def _search(add: _Add) -> None:
    add("--radii R", "radii to try (default: from the data)", type=float, nargs="+")
    add("--durations T", "half-heights to try (default: from the data)", type=float, nargs="+")
    add("--n-scales M", "numbers of scales to try", type=_at_least(1), nargs="+")


def _json_and_save(add: _Add) -> None:
    add("--json", "print the results as JSON", action="store_true")
    add("--save JSON", "save the fit, for 'stmai simulate', Python or R")


def _results(add: _Add) -> None:
    _json_and_save(add)
    text = "also give parametric bootstrap intervals, from N patterns (default: 199)"
    add("--bootstrap N", text, type=_at_least(1), nargs="?", const=199)
    add("--level LEVEL", "of the intervals (default: 0.95)", type=_share, default=0.95)


def _window(add: _Add, what: str) -> None:
    add("--window FILE", f"{what}: GeoJSON, TopoJSON, KML, shapefile or GeoPackage")
    add("--window-layer NAME", "its layer, if it has several")
    add("--period START END", "two numbers, or two dates with the last included")
    add("--time-unit UNIT", "for dates: second, minute, hour, day (default), week, month, year")
    add("--length-unit UNIT", "km (default) or m; only a label if there is no CRS")
    add("--crs CRS", "of the coordinates, such as EPSG:27700; 'planar' takes them as they are")
    add("--projection CRS", "in which to measure distances (default: chosen to suit)")


def _events(parser: Any) -> None:
    text = "events: CSV, Excel, Parquet, R, Stata, a map of points, or a zip"
    parser.add_argument("file", metavar="FILE", help=text)
    group = parser.add_argument_group("reading the file (what is not given is worked out)")
    add, add_order = _adder(group), _adder(group.add_mutually_exclusive_group())
    add("--x COLUMN", "longitude or easting")
    add("--y COLUMN", "latitude or northing")
    add("--t COLUMN", "the date or time, or its several parts", nargs="+", action="extend")
    add_order("--day-first", "1/2/2024 is in February", dest="dayfirst", action="store_const", const=True)
    add_order("--month-first", "1/2/2024 is in January", dest="dayfirst", action="store_const", const=False)
    add("--date-format FORMAT", "such as %%d/%%m/%%Y; for numbers: excel, unix, unix-ms, number")
    add("--decimal MARK", "the decimal mark, '.' or ','", choices=(".", ","))
    add("--encoding NAME", "such as cp1252")
    add("--sheet NAME", "of a workbook")
    add("--count COLUMN", "a column that says how many events each row stands for")
    add("--type COLUMN", "a column with each event's type, such as its strain")
    add("--layer NAME", "of a GeoPackage, a zip or an .RData file")

    add = _group(parser, "place and time (by default the events' convex hull and span)")
    _window(add, "the study region")
    add("--jitter DISTANCE", "move each event by up to this far", type=float, default=0)
    text = "spread each time over its reporting day or week, or over this long"
    add("--jitter-time DURATION", text, type=float, nargs="?", const=True)


def _events_and_model(parser: Any, *more_methods: str) -> _Add:
    _events(parser)
    _trend(_group(parser, "the trend"))
    add = _group(parser, "fitting")
    methods, text = ("logistic", "berman-turner"), "of the maps' model; the answer is by permutation"
    if more_methods:
        text = "permutation needs no background"
    add("--method", f"{text} (default: logistic)", choices=methods + more_methods, default="logistic")
    text = "the permutation method swaps only events within this {}, for a background that drifts"
    add("--swap-distance DISTANCE", text.format("distance"), type=float)
    add("--swap-lag DURATION", text.format("lag"), type=float)
    add("--grid NX NY NT", "dummy points (default: chosen)", type=_at_least(1))
    text = "border correction: leave out the model's reach, or a given distance and lag"
    add("--border WIDTH", text, type=float, nargs="*")
    _engine(add)
    return add


def _trend(add: _Add) -> None:
    add("--trend FORMULA", "in x, y, t and covariates, such as 'x + y' or 's(x, y) + s(t)'", default="1")
    add("--population FILE", "zones with head counts, or a GeoTIFF; it is the offset")
    add("--population-column COLUMN", "the head count (default: a plainly named column)")
    add("--population-layer NAME", "its layer, if it has several")
    text = "what a GeoTIFF's cells hold: people per cell (default) or per km²"
    add("--population-values", text, choices=("counts", "density"))
    text = "smooth the zones' counts (default), scatter their residents first as in the paper, or keep zones"
    add("--population-method", text, choices=("smooth", "scatter", "zones"))
    add("--bandwidth DISTANCE", "of that smoothing (default: from the zones)", type=float)
    text = "for --trend: a column of the --population zones, or NAME=FILE for a GeoTIFF; may be repeated"
    add("--covariate COLUMN", text, action="append")
    text = "seasonal waves in the background, with a period of a year or of this long"
    add("--season PERIOD", text, type=float, nargs="?", const=True)
    add("--harmonics N", "of the season (default: 3)", type=_at_least(0))
    text = "together with the interaction (default), or before it as in the paper"
    add("--season-fit", text, choices=("joint", "two-stage"))
    text = "of the two-stage curve; identity (its default) implies --season-fit two-stage"
    add("--season-link", text, choices=("identity", "log"))


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number


def _size_or_off(text: str) -> float:
    try:
        return text != "off" and float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'off'") from None


def _jobs(text: str) -> int:
    return -1 if text == "-1" else _at_least(1)(text)


def _share(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.95")
    return float(text)
