"""The place of each row: from two columns, from one that holds both coordinates, or from a layer's points."""

import re
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...geometry.georeference import LONLAT
from ..cautions import argument, caution, refusal_of_all
from ..tables.columns import Column, Columns
from ..tables.names import PLACE_PAIRS, Request, loose_meaning, run_together, words_of
from ..tables.numbers import Numbers, clean, parse_numbers
from .layers import Layer
from .projection import could_be_degrees, crs_text

_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# These two put x first by their standards: WKT, and a GeoJSON point.
_STANDARD = re.compile(
    rf"(?:srid=(?P<srid>\d+);\s*)?(?:multi)?point\s*z?m?\s*\(+\s*(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+{_NUMBER})*\s*\)+"
    rf"|\{{.*coordinates\W+?\[\s*(?P<x2>{_NUMBER})\s*,\s*(?P<y2>{_NUMBER})[^\[]*\}}",
    re.IGNORECASE | re.DOTALL,
)
_DEGREES = r"[NSEW]?\s*[+-]?\d[\d.°'\" ]*?\s*[NSEW]?"
_MARKED_ANGLE = re.compile(r"°|^[NSEW]\s*\d+[.,]|[.,]\d+\s*[NSEW]$")
_PAIRS = (
    # Some portals put an address before the brackets.
    re.compile(rf"(?:.*[(\[])?\s*({_NUMBER})\s*[,;/|]\s*({_NUMBER})\s*[)\]]?", re.DOTALL),
    re.compile(r"[(\[]?\s*([+-]?\d+[.,]\d+)\s*(?:[;/|\s]|,\s)\s*([+-]?\d+[.,]\d+)\s*[)\]]?"),
    re.compile(rf"\(?({_DEGREES}(?<=[NSEW°]))\s*[,;]?\s*({_DEGREES}(?<=[NSEW°]))\)?"),
)
_PLACE_NAME = re.compile(
    r"locat|coord|geo|point|posi|wkt|gps|ubicac|lat.*l(on|ng)|l(on|ng).*lat|^(xy|yx|loc)$"
)
_Y_FIRST = re.compile(r"lat.*l(on|ng)|^yx$|north.*east")
_X_FIRST = re.compile(r"l(on|ng).*lat|xy$|east.*north")
_ANGLES = {"longitude": 360, "latitude": 90}  # and their largest sizes
_LONGITUDE_IN_NAME, _ANGLE_IN_NAME = re.compile(r"longitude|long?|lng"), re.compile(r"lat|lon|lng")
_SAYS_DEGREES = re.compile(r"wgs|4326|deg")
_AXIS_WORD = re.compile(r"[xy]\d?|utm\w*|coord\w*|east|north|l?este|est|ost|norte|nord")
# Magnitudes, depths and prices have fewer decimals than this, and most coordinates have more.
_FEWEST_DECIMALS = 3
# The columns that could be x, and those that could be y.
_Rivals = tuple[list[Column], list[Column]]


class Coordinates(NamedTuple):
    """Each row's x and y, and what is known of their CRS."""

    x: Numbers
    y: Numbers
    crs: str | None = None
    usually_degrees: bool = False


def possible_places(heads: list[Column]) -> list[Column]:
    """The columns, of which only the first rows are at hand, that are worth reading for the place."""
    lacks_partner = len({loose_meaning(head.name) for head in heads} & set(_ANGLES)) == 1
    return [
        head
        for head in heads
        if any(loose_meaning(head.name) in pair for pair in PLACE_PAIRS)
        or _holds_places(head)
        or (head.is_empty and head.says(_PLACE_NAME))
        or (head.says(_ANGLE_IN_NAME) and head.holds_numbers)
        or (lacks_partner and _decimals(head) >= _FEWEST_DECIMALS)
    ]


def choose_place(table: Columns, request: Request) -> tuple[Column, ...]:
    """The x and the y column, or the one column that holds both. An error lists every doubt."""
    given = [None if name is None else table.named(name) for name in (request.x, request.y)]
    named = {column for column in given if column is not None}
    if len(named) == 1 and _holds_places(column := next(iter(named)), named=True):
        return (column,)
    rivals = _rivals(table, given)
    if rivals is None:
        whole = [] if named else [column for column in table.filled if _holds_places(column)]
        if whole:
            standard = [column for column in whole if column.mostly(_STANDARD.fullmatch)]
            return (table.only(standard or whole, "x"),)
        rivals = _twins(table, given) or _lone_partner(table, given)
    if rivals is None:
        raise ValueError(
            f"{table.source} has no pair of columns plainly named for the place, such as longitude and "
            f"latitude or x and y. {table.listing} Name the two with x= and y= (--x, --y)."
        )
    chosen, doubts = [], []
    for found, option in zip(rivals, "xy", strict=True):
        try:
            chosen.append(table.only(found, option))
        except ValueError as doubt:
            doubts.append(doubt.args[0])
    if doubts:
        raise refusal_of_all(doubts)
    x, y = chosen
    if x is y:
        raise ValueError(f"x and y are both the column {x.name!r}. Name two different columns.")
    if (loose_meaning(x.name), loose_meaning(y.name)) == ("latitude", "longitude") or _are_twins(y, x):
        raise ValueError(f"x={x.name!r} and y={y.name!r} are swapped: x is the longitude, y the latitude.")
    return x, y


def column_coordinates(columns: tuple[Column, ...], request: Request, notes: list[str]) -> Coordinates:
    """Read the columns that `choose_place` gave."""
    if len(columns) == 1:
        return _from_one_column(columns[0], request, notes)
    named_degrees = [loose_meaning(column.name) for column in columns] == ["longitude", "latitude"]
    marked = all(column.mostly(_MARKED_ANGLE.search) for column in columns)
    sides = ("EW", "NS") if named_degrees or request.degrees or marked else ("", "")
    x, y = (
        parse_numbers(column.cells, column.name, request.decimal, hemispheres=side)
        for column, side in zip(columns, sides, strict=True)
    )
    xy = np.column_stack([x.values, y.values])[~np.isnan(x.values + y.values)]
    are_degrees = named_degrees or (
        (marked or _suggest_degrees(*columns)) and 2 * could_be_degrees(xy).sum() > len(xy)
    )
    return Coordinates(x, y, LONLAT if are_degrees else None)


def layer_coordinates(layer: Layer) -> Coordinates:
    """The places of a layer of points."""
    geometries = layer.geometries
    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    other = present & (shapely.get_num_coordinates(geometries) != 1)
    if other.any():
        raise ValueError(
            f"Events must be points, and {layer.source} has other shapes: {layer.lines.name(other)}. "
            "Use their centroids, choose a layer or folder of points with layer= (--layer), or name two "
            "columns with x= and y= (--x, --y)."
        )
    xy = np.full((len(geometries), 2), np.nan)
    xy[present] = shapely.get_coordinates(geometries[present])
    x, y = parse_numbers(xy[:, 0], "x"), parse_numbers(xy[:, 1], "y")
    return Coordinates(x, y, layer.crs, layer.usually_degrees)


def _rivals(table: Columns, given: list[Column | None]) -> _Rivals | None:
    """The columns that could be x and those that could be y, from the first pair of names that has both."""
    given_x, given_y = given
    if given_x and given_y:
        return [given_x], [given_y]
    for pair in PLACE_PAIRS:
        x, y = ([one for one in table.with_role(role) if not _holds_places(one)] for role in pair)
        # Beside a column of coordinates, one such as lat_source may hold words.
        x, y = ([one for one in found if one.holds_numbers] or found for found in (x, y))
        if given_x and y and (given_x in x or not x) and [given_x] != y:
            return [given_x], y
        if given_y and x and (given_y in y or not y) and [given_y] != x:
            return x, [given_y]
        if x and y and not any(given):
            return x, y
    return None


def _twins(table: Columns, given: list[Column | None]) -> _Rivals | None:
    """The columns of numbers whose names differ only by lon and lat."""
    numeric = [column for column in table.filled if column.holds_numbers]
    pairs = [pair for pair in product(*([one] if one else numeric for one in given)) if _are_twins(*pair)]
    return ([x for x, _ in pairs], [y for _, y in pairs]) if pairs else None


def _are_twins(x: Column, y: Column) -> bool:
    """Whether two names differ only by lon and lat, as slon and slat do."""
    east, north = run_together(x.name), run_together(y.name)
    return east != north and _LONGITUDE_IN_NAME.sub("lat", east) == north.replace("latitude", "lat")


def _lone_partner(table: Columns, given: list[Column | None]) -> _Rivals | None:
    """A column named as longitude or latitude, and the next one, if no other could be its partner."""
    x, y = ([one] if one else table.with_role(role) for one, role in zip(given, _ANGLES, strict=True))
    known, own, lacking = (x, "longitude", "latitude") if x else (y, "latitude", "longitude")
    if len(x + y) != 1 or loose_meaning(known[0].name) != own:
        return None
    if any(_names_an_axis(name) for name in table.names if name != known[0].name):
        return None
    found = [
        column
        for column in table.filled
        if loose_meaning(column.name) is None
        and _decimals(column) >= max(_FEWEST_DECIMALS, _decimals(known[0]) - 1)
        and not (np.abs(column.values) > _ANGLES[lacking]).any()
    ]
    if len(found) != 1 or abs(found[0].position - known[0].position) != 1:
        return None
    text = "{name!r} is taken to be the {lacking}, since no other column could be. Confirm that with {how}."
    caution(text, name=found[0].name, lacking=lacking, how=argument("y" if x else "x", found[0].name))
    return x or found, y or found


def _names_an_axis(name: str) -> bool:
    is_plain = any(loose_meaning(name) in pair for pair in PLACE_PAIRS)
    return is_plain or any(map(_AXIS_WORD.fullmatch, words_of(name)))


def _suggest_degrees(x: Column, y: Column) -> bool:
    """Whether two names that are not plainly longitude and latitude still speak of degrees."""
    is_half_named = loose_meaning(x.name) == "longitude" or loose_meaning(y.name) == "latitude"
    is_hinted = is_half_named or (x.says(_SAYS_DEGREES) and y.says(_SAYS_DEGREES))
    return _are_twins(x, y) or (is_hinted and min(_decimals(x), _decimals(y)) >= _FEWEST_DECIMALS)


def _decimals(column: Column) -> float:
    """The usual number of digits after the decimal mark. It is 0 for a column that is not of numbers."""
    if not column.holds_numbers:
        return 0
    return float(np.median([len(re.sub(r"^[^.,]*[.,]?", "", text)) for text in column.sample]))


def _holds_places(column: Column, *, named: bool = False) -> bool:
    if column.holds_numbers:
        return False  # 39,471 is one number
    if column.mostly(_STANDARD.fullmatch):
        return True
    if named or column.says(_PLACE_NAME):
        return column.mostly(_split_pair)
    return column.mostly(lambda text: (pair := _split_pair(text)) and all("." in part for part in pair))


def _split_pair(text: str) -> tuple[str, ...] | None:
    if len(text) > 300:
        return None
    return next((match.groups() for pattern in _PAIRS if (match := pattern.fullmatch(text))), None)


def _from_one_column(column: Column, request: Request, notes: list[str]) -> Coordinates:
    texts = list(map(clean, column.texts))
    crs, is_standard = None, column.mostly(_STANDARD.fullmatch)
    pairs: list[tuple[str, ...] | None]
    if is_standard:
        matches = [_STANDARD.fullmatch(text) for text in texts]
        pairs = [match and (match["x"] or match["x2"], match["y"] or match["y2"]) for match in matches]
        systems = sorted({match["srid"] for match in matches if match and match["srid"]} - {"0"})
        if len(systems) > 1:
            raise ValueError(
                f"The points in {column.name!r} are in several systems: SRID {', '.join(systems)}."
            )
        crs = crs_text(f"EPSG:{systems[0]}") if systems else None
    else:
        pairs = list(map(_split_pair, texts))
    unreadable = np.array([bool(text) and not pair for text, pair in zip(texts, pairs, strict=True)])
    cells = np.array([pair or ("", "") for pair in pairs], dtype=object).T
    if not is_standard:
        x_first = _is_x_first(column, cells, request)
        cells = cells if x_first else cells[::-1]
        first = "x or the longitude" if x_first else "y or the latitude"
        notes.append(f"In {column.name!r}, {first} is first.")
    x = parse_numbers(cells[0], column.name, hemispheres="EW")
    y = parse_numbers(cells[1], column.name, hemispheres="NS")
    x = x._replace(unreadable=x.unreadable | y.unreadable | unreadable)
    return Coordinates(x, y, crs, usually_degrees=True)


def _is_x_first(column: Column, cells: Any, request: Request) -> bool:
    """The order of a pair, from the user, the name, the hemispheres or the sizes; or else by custom."""
    if (request.x is None) != (request.y is None):
        return request.x is not None
    letters = set("".join(cells[0]))
    if column.says(_X_FIRST) or letters & set("EW"):
        return True
    if column.says(_Y_FIRST) or letters & set("NS"):
        return False
    sizes = [np.abs(parse_numbers(part, column.name, hemispheres="+").values) for part in cells]
    # More than a few slips must be past 90.
    beyond_latitude = [np.mean(size[~np.isnan(size)] > 90) > 0.02 for size in sizes]
    if request.degrees is False or beyond_latitude[0]:
        return True
    if beyond_latitude[1]:
        return bool(np.nanmedian(sizes[1]) > 360)
    caution(
        "The pairs in {name!r} are taken to be latitude and then longitude. Confirm that with {y}, or "
        "give {x} if the longitude comes first.",
        name=column.name,
        x=argument("x", column.name),
        y=argument("y", column.name),
    )
    return False
