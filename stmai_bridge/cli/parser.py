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
# Options, and those that have no effect without them.
_DEPENDANTS = {
    "window": ("window-layer",),
    "population": (
        "population-column",
        "population-layer",
        "population-method",
        "population-values",
        "bandwidth",
    ),
    "season": ("harmonics", "season-link", "season-fit"),
}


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
    for name, operand, add_options, summary in (
        (
            "report",
            "FILE",
            _report,
            "test whether events interact, fit and check a model, and write one page",
        ),
        ("forecast", "FILE --horizon H", _forecast, "say how many events to expect next, and map where"),
        ("fit", "FILE --scale R T", _fit, "fit the model with given scales or terms"),
        ("select", "FILE", _select, "choose the scales, and fit the best model"),
        ("simulate", "[FIT]", _simulate, "draw patterns from a saved fit or from parameters, as CSV"),
        ("reproduce", "[FOLDER]", _reproduce, "write the tables and figures of the paper"),
        ("doctor", "", None, "check the set-up of R and rpy2, and print the commands that mend it"),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=" ".join(filter(None, ["stmai", name, operand, "[options]"])),
            allow_abbrev=False,
        )
        if add_options is not None:
            add_options(command)
        running = command.add_argument_group("running").add_argument
        if add_options is not None:
            seed, shown = (None, "a new one, which is printed") if name == "simulate" else (0, "0")
            text = f"of the random numbers (default: {shown})"
            running("--seed", type=_at_least(0), default=seed, metavar="N", help=text)
            text = "cores to use, -1 for all; results do not depend on it"
            running("--jobs", type=_jobs, metavar="N", help=text)
        running("-q", "--quiet", action="store_true", help="print only results, warnings and errors")
        running("--traceback", action="store_true", help="show where an error arose")
    return parser


def refuse_ignored(options: argparse.Namespace) -> None:
    """Refuse an option that would be ignored for lack of another."""
    given = {name.replace("_", "-") for name, value in vars(options).items() if value is not None}
    for needed, dependants in _DEPENDANTS.items():
        for name in dependants:
            if name in given and needed not in given:
                raise ValueError(f"--{name} has no effect without --{needed}. Add that, or leave it out.")


def _fit(parser: Any) -> None:
    _scale(parser)
    _term(parser)
    parser.add_argument("--poisson", action="store_true", help="fit no interaction at all")
    parser.set_defaults(refuse=parser.error, merge_key=None)
    _results(parser)
    fitting = _events_and_model(parser, "permutation", "likelihood")
    fitting.add_argument(
        "--weights", choices=("dirichlet",), help="for berman-turner (default: counting weights)"
    )


def _select(parser: Any) -> None:
    _search(parser)
    text = "also search over kinds of term: these, such as area geyer strauss, or all if none is named"
    parser.add_argument("--kinds", nargs="*", metavar="KIND", help=text)
    text = "not needed, since no fit is calibrated; accepted so that older scripts still run"
    parser.add_argument("--no-calibrate", action="store_true", help=text)
    text = "for the p-value of --method permutation (default: 199)"
    parser.add_argument("--shuffles", type=_at_least(0), metavar="N", help=text)
    parser.add_argument("--table", metavar="CSV", help="write every candidate to this file")
    _results(parser)
    _merging(parser, "--merge", "merge records that are not separate events; the options below imply it")
    _events_and_model(parser, "permutation")


def _report(parser: Any) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="HTML", help="the page (default: FILE-report.html in this folder)")
    add("--title", metavar="TEXT", help="its heading (default: the file's name)")
    _scale(parser, "; no search is made then")
    _search(parser)
    add(
        "--simulations",
        type=_at_least(0),
        default=99,
        metavar="N",
        help="for the envelope tests and the forecasts (default: 99)",
    )
    add("--horizon", type=float, metavar="H", help="how far the forecast looks ahead (default: to suit)")
    add("--no-jitter", action="store_true", help="do not spread rounded dates and places")
    _merging(parser, "--no-merge", "take every record as a separate event")
    _events_and_model(parser)


def _forecast(parser: Any) -> None:
    add = parser.add_argument
    add("--horizon", type=float, required=True, metavar="H", help="how far to look ahead, in the time unit")
    add(
        "-o",
        "--output",
        metavar="MAP",
        help=".geojson or .tif (default: FILE-forecast.geojson in this folder)",
    )
    add("--level", type=_share, default=0.9, help="of the interval (default: 0.9)")
    add("--simulations", type=_at_least(10), default=199, metavar="N", help="(default: 199)")
    add("--backtest", action="store_true", help="also forecast from past dates, beside two plain rules")
    add("--json", action="store_true", help="print the results as JSON")
    add("--save", metavar="JSON", help="save the fit, for 'stmai simulate', Python or R")
    _scale(parser, "; by default, many sizes are used")
    _term(parser)
    _merging(parser, "--merge", "count incidents in place of records; the options below imply it")
    _events(parser)
    _trend(
        parser.add_argument_group(
            "the trend (default: 'learnt' from earlier events; 'learnt + x' adds to it)"
        ).add_argument
    )
    _engine(parser.add_argument_group("fitting").add_argument)
    parser.set_defaults(trend=None, method=None, grid=None, border=None, swap_distance=None, swap_lag=None)


def _merging(parser: Any, switch: str, text: str) -> None:
    add = parser.add_argument_group(
        "merging records into incidents (limits not given are found)"
    ).add_argument
    add(switch, action="store_true", help=text)
    text = "link records of one reported time within this distance; or 'off'"
    add("--merge-same-time", type=_size_or_off, metavar="DISTANCE", help=text)
    text = "link records within this short distance and this lag; or 'off'"
    add("--merge-same-place", type=_size_or_off, nargs="+", metavar=("DISTANCE", "LAG"), help=text)
    add("--merge-key", metavar="COLUMN", help="link records that share a value in this column")


def _simulate(parser: Any) -> None:
    add = parser.add_argument
    add("fit", nargs="?", metavar="FIT", help="a fit that --save or fit.save wrote")
    add("-o", "--output", metavar="CSV", help="the file to write (default: standard output)")
    add("-n", "--patterns", type=_at_least(1), metavar="N", help="draw N, numbered in a column 'pattern'")
    add("--method", choices=("mh", "birth-death", "perfect"), help="the paper's samplers, or exact draws")
    add("--steps", type=_at_least(0), metavar="N", help="a chain's length (default: until equilibrium)")
    add("--start", choices=("empty", "dense", "typical"), help="where chains start")
    add("--max-events", type=_at_least(1), metavar="N", help="refuse a model that implies more events")
    group = parser.add_argument_group("parameters, in place of a fit")
    group.add_argument("--intensity", type=float, metavar="LAMBDA", help="per unit of area and of time")
    _scale(group)
    _term(group)
    strength = group.add_mutually_exclusive_group()
    for name in ("--theta", "--gamma"):
        strength.add_argument(
            name, type=float, nargs="+", action="extend", help="one for each scale, then for each term"
        )
    group.add_argument("--box", type=float, nargs=4, metavar=("X0", "X1", "Y0", "Y1"), help="a plain window")
    _window(group, "a polygon file")


def _reproduce(parser: Any) -> None:
    add = parser.add_argument
    add("folder", nargs="?", default="reproduction", metavar="FOLDER", help="(default: reproduction)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="few patterns (the default)")
    size.add_argument("--full", action="store_true", help="as many patterns as the manual quotes")
    _engine(add)


def _engine(add: Callable[..., Any]) -> None:
    text = "what fits the regression (default: R if it works)"
    add("--engine", choices=("auto", "glm", "spatstat", "python"), default="auto", help=text)


def _scale(parser: Any, remark: str = "") -> None:
    text = f"a cylinder's radius and half-height; repeat it for each scale{remark}"
    parser.add_argument("--scale", type=float, nargs=2, action="append", metavar=("R", "T"), help=text)


def _term(parser: Any) -> None:
    text = (
        "'area R T', 'geyer R LAG [SATURATION]', 'strauss R LAG' or 'hard-core R LAG'; repeat it for each "
        "term; with --type it may end in 'among same' or 'among A', or in forecast 'among A B'"
    )
    parser.add_argument("--term", nargs="+", action="append", metavar=("KIND", "NUMBER"), help=text)


def _search(parser: Any) -> None:
    add = parser.add_argument
    add("--radii", type=float, nargs="+", metavar="R", help="radii to try (default: from the data)")
    add(
        "--durations", type=float, nargs="+", metavar="T", help="half-heights to try (default: from the data)"
    )
    add("--n-scales", type=_at_least(1), nargs="+", metavar="M", help="numbers of scales to try")


def _results(parser: Any) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the results as JSON")
    add("--save", metavar="JSON", help="save the fit, for 'stmai simulate', Python or R")
    text = "also give parametric bootstrap intervals, from N patterns (default: 199)"
    add("--bootstrap", type=_at_least(1), nargs="?", const=199, metavar="N", help=text)
    add("--level", type=_share, default=0.95, help="of the intervals (default: 0.95)")


def _window(group: Any, what: str) -> None:
    add = group.add_argument
    add("--window", metavar="FILE", help=f"{what}: GeoJSON, TopoJSON, KML, shapefile or GeoPackage")
    add("--window-layer", metavar="NAME", help="its layer, if it has several")
    add(
        "--period", nargs=2, metavar=("START", "END"), help="two numbers, or two dates with the last included"
    )
    add(
        "--time-unit",
        metavar="UNIT",
        help="for dates: second, minute, hour, day (default), week, month, year",
    )
    add("--length-unit", metavar="UNIT", help="km (default) or m; only a label if there is no CRS")
    add("--crs", help="of the coordinates, such as EPSG:27700; 'planar' takes them as they are")
    add("--projection", metavar="CRS", help="in which to measure distances (default: chosen to suit)")


def _events(parser: Any) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="events: CSV, Excel, Parquet, R, Stata, a map of points, or a zip"
    )
    group = parser.add_argument_group("reading the file (what is not given is worked out)")
    add = group.add_argument
    add("--x", metavar="COLUMN", help="longitude or easting")
    add("--y", metavar="COLUMN", help="latitude or northing")
    add("--t", nargs="+", action="extend", metavar="COLUMN", help="the date or time, or its several parts")
    order = group.add_mutually_exclusive_group()
    for name, value, month in (("--day-first", True, "February"), ("--month-first", False, "January")):
        order.add_argument(
            name, dest="dayfirst", action="store_const", const=value, help=f"1/2/2024 is in {month}"
        )
    add(
        "--date-format",
        metavar="FORMAT",
        help="such as %%d/%%m/%%Y; for numbers: excel, unix, unix-ms, number",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--count", metavar="COLUMN", help="a column that says how many events each row stands for")
    add("--type", metavar="COLUMN", help="a column with each event's type, such as its strain")
    add("--layer", metavar="NAME", help="of a GeoPackage, a zip or an .RData file")

    group = parser.add_argument_group("place and time (by default the events' convex hull and span)")
    _window(group, "the study region")
    add = group.add_argument
    add("--jitter", type=float, default=0, metavar="DISTANCE", help="move each event by up to this far")
    text = "spread each time over its reporting day or week, or over this long"
    add("--jitter-time", type=float, nargs="?", const=True, metavar="DURATION", help=text)


def _events_and_model(parser: Any, *more_methods: str) -> Any:
    _events(parser)
    _trend(parser.add_argument_group("the trend").add_argument)
    fitting = parser.add_argument_group("fitting")
    add = fitting.add_argument
    text = (
        "permutation needs no background"
        if more_methods
        else "of the maps' model; the answer is by permutation"
    )
    add(
        "--method",
        choices=("logistic", "berman-turner", *more_methods),
        default="logistic",
        help=f"{text} (default: logistic)",
    )
    text = "the permutation method swaps only events within this {}, for a background that drifts"
    add("--swap-distance", type=float, metavar="DISTANCE", help=text.format("distance"))
    add("--swap-lag", type=float, metavar="DURATION", help=text.format("lag"))
    add(
        "--grid",
        type=_at_least(1),
        nargs=3,
        metavar=("NX", "NY", "NT"),
        help="dummy points (default: chosen)",
    )
    text = "border correction: leave out the model's reach, or a given distance and lag"
    add("--border", type=float, nargs="*", metavar="WIDTH", help=text)
    _engine(add)
    return fitting


def _trend(add: Callable[..., Any]) -> None:
    add(
        "--trend",
        default="1",
        metavar="FORMULA",
        help="in x, y, t and covariates, such as 'x + y' or 's(x, y) + s(t)'",
    )
    add("--population", metavar="FILE", help="zones with head counts, or a GeoTIFF; it is the offset")
    add("--population-column", metavar="COLUMN", help="the head count (default: a plainly named column)")
    add("--population-layer", metavar="NAME", help="its layer, if it has several")
    text = "what a GeoTIFF's cells hold: people per cell (default) or per km²"
    add("--population-values", choices=("counts", "density"), help=text)
    add("--population-method", choices=("smooth", "scatter", "zones"), help="(default: smooth)")
    add("--bandwidth", type=float, metavar="DISTANCE", help="of that smoothing (default: from the zones)")
    text = "for --trend: a column of the --population zones, or NAME=FILE for a GeoTIFF; may be repeated"
    add("--covariate", action="append", metavar="COLUMN", help=text)
    text = "seasonal waves in the background, with a period of a year or of this long"
    add("--season", type=float, nargs="?", const=True, metavar="PERIOD", help=text)
    add("--harmonics", type=_at_least(0), metavar="N", help="of the season (default: 3)")
    text = "together with the interaction (default), or before it as in the paper"
    add("--season-fit", choices=("joint", "two-stage"), help=text)
    text = "of the two-stage curve; identity (its default) implies --season-fit two-stage"
    add("--season-link", choices=("identity", "log"), help=text)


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
