"""Which columns hold the place and the time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...errors import name_some

_SPELLINGS = {
    "longitude": "lon long lng longitude longitud longitudine längengrad laengengrad долгота 经度 経度 경도",
    "latitude": "lat latitude latitud latitudine breitengrad широта 纬度 緯度 위도",
    "easting": "easting eastings east utmeasting utme rechtswert",
    "northing": "northing northings north utmnorthing utmn hochwert",
    "x": "x xcoord xcoordinate coordx pointx utmx xutm",
    "y": "y ycoord ycoordinate coordy pointy utmy yutm",
    "datetime": "datetime timestamp origintime fechahora",
    "date": "date dates eventdate fecha datum data дата 日期 日付 날짜",
    "time": "time times zeit uhrzeit tiempo время 时间",
    "t": "t",
    "year": "year yr yyyy año anio année jahr anno",
    "month": "month mo mon mes mois monat mese",
    "week": "week wk isoweek epiweek semana semaine woche",
    "day": "day dy dd día jour tag giorno",
    "day of year": "doy dayofyear yday",
    "hour": "hour hr hh hora heure stunde",
    "minute": "minute min mi minuto",
    "second": "second sec ss segundo seconde sekunde",
    "count": "count counts cases ncases casos",
}
PLAIN_NAMES = " ".join(_SPELLINGS.values()).split()
DATE_PARTS = ("year", "month", "week", "day", "day of year", "hour", "minute", "second")
_PAIRS = (("longitude", "latitude"), ("easting", "northing"), ("x", "y"))
# These also count as one word of a longer name, such as onset_date or decimalLatitude.
_TELLING_WORDS = ("longitude", "latitude", "easting", "northing", "datetime", "date", "time")


@lru_cache(maxsize=4096)
def meaning(name: str) -> str | None:
    """What a plain name stands for, whatever its case, accents, punctuation and unit.

    >>> meaning(" Latitude (°N)"), meaning("AÑO"), meaning("depth")
    ('latitude', 'year', None)
    """
    return _meanings().get("".join(_words(re.sub(r"[(\[].*[)\]]", "", name))))


def loose_meaning(name: str) -> str | None:
    """What a name stands for, or failing that one of its words."""
    found = {_meanings().get(word) for word in _words(name) if word not in ("data", "datum", "east", "north")}
    return meaning(name) or next((role for role in _TELLING_WORDS if role in found), None)


@dataclass(frozen=True)
class Request:
    """The column names that the user gave. None means that the column is to be found."""

    x: str | None = None
    y: str | None = None
    t: tuple[str, ...] | None = None

    @property
    def names(self) -> list[str]:
        """All the names given."""
        return [name for name in (self.x, self.y, *(self.t or ())) if name is not None]

    def score(self, row: Sequence[str]) -> int:
        """How many of x, y and t a row of names offers; the header is the row that offers most."""
        roles = {loose_meaning(name) for name in row if len(name) < 100}
        east, north = zip(*_PAIRS, strict=True)
        usual = (east, north, ("datetime", "date", "time", "t", "year", "week", "day"))
        given = (self.x, self.y, self.t[0] if self.t else None)
        return sum(
            bool(roles & set(plain)) if name is None else bool(_matches(name, row))
            for name, plain in zip(given, usual, strict=True)
        )


def find_place(names: Sequence[str], request: Request, source: str) -> tuple[int, int]:
    """The positions of the x and y columns."""
    if request.x is not None and request.y is not None:
        x, y = find_named(request.x, names, source), find_named(request.y, names, source)
    else:
        x, y = _plain_place(names, request, source)
    if x == y:
        raise ValueError(f"x and y are both the column {names[x]!r}. Name two different columns.")
    if loose_meaning(names[x]) == "latitude" and loose_meaning(names[y]) == "longitude":
        raise ValueError(
            f"x={names[x]!r} and y={names[y]!r} are swapped: x is the longitude, y the latitude."
        )
    return x, y


def find_time(names: Sequence[str], request: Request, source: str, *, beside_xy: bool = False) -> list[int]:
    """The positions of the columns that make up the time. A column named t goes first beside x and y."""
    if request.t is not None:
        return [find_named(name, names, source) for name in request.t]
    offered = {meaning(name) for name in names}

    def pick(*roles: str) -> list[int]:
        return [_only(_with_role(role, names), names, "t", source) for role in roles if role in offered]

    if beside_xy and "t" in offered:
        return pick("t")
    if "datetime" in offered:
        return pick("datetime")
    clock = ["time"] if "time" in offered else ["hour", "minute", "second"] if "hour" in offered else []
    if "date" in offered:
        return pick("date", *clock)
    for parts in (("year", "month", "day"), ("year", "day of year")):
        if offered.issuperset(parts):
            return pick(*parts, *clock)
    dated = _with_role("datetime", names) + _with_role("date", names)
    if not dated and offered.issuperset(("year", "week")):
        return pick("year", "week")
    candidates = pick("t") or pick("time") + dated or _with_role("time", names)
    if "time" in offered and len(candidates) > 1:
        # Either a date and its time of day, or a time and a lesser date: the values will tell.
        return [_only(dated, names, "t", source), *pick("time")]
    if not candidates and offered.issuperset(("year", "month")):
        return pick("year", "month")
    return [_only(candidates or pick("day", "day of year", "week", "month", "year"), names, "t", source)]


def find_named(wanted: str, names: Sequence[str], source: str) -> int:
    """The position of a column that the user named."""
    found = _matches(wanted, names)
    if not found:
        raise ValueError(f"{source} has no column {wanted!r}. Its columns are {_listed(names)}.")
    if len(found) > 1:
        raise ValueError(f"{source} has {len(found)} columns named {wanted!r}. Rename all but one.")
    return found[0]


def _plain_place(names: Sequence[str], request: Request, source: str) -> tuple[int, int]:
    given = [None if name is None else [find_named(name, names, source)] for name in (request.x, request.y)]
    for pair in _PAIRS:
        x, y = (_with_role(role, names) for role in pair)
        if given[0] and y and (given[0][0] in x or not x) and given[0] != y:
            return given[0][0], _only(y, names, "y", source)
        if given[1] and x and (given[1][0] in y or not y) and given[1] != x:
            return _only(x, names, "x", source), given[1][0]
        if x and y and not any(given):
            return _only(x, names, "x", source), _only(y, names, "y", source)
    raise ValueError(
        f"{source} has no pair of columns plainly named for the place, such as longitude and latitude or x "
        f"and y. Its columns are {_listed(names)}. Name the two with x= and y= (--x, --y)."
    )


def _with_role(role: str, names: Sequence[str]) -> list[int]:
    plain = [position for position, name in enumerate(names) if meaning(name) == role]
    return plain or [position for position, name in enumerate(names) if loose_meaning(name) == role]


def _only(found: list[int], names: Sequence[str], option: str, source: str) -> int:
    if len(found) == 1:
        return found[0]
    if found:
        rivals = " or ".join(repr(names[position]) for position in found)
        raise ValueError(f"In {source}, {option} could be {rivals}. Choose one with {option}= (--{option}).")
    raise ValueError(
        f"{source} has no column plainly named for the time, such as date, time or t. "
        f"Its columns are {_listed(names)}. Name it with t= (--t)."
    )


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    exact = [position for position, name in enumerate(names) if name.strip() == wanted.strip()]
    key = "".join(_words(wanted))
    return exact or [position for position, name in enumerate(names) if key and "".join(_words(name)) == key]


def _listed(names: Sequence[str]) -> str:
    return name_some((repr(name[:40]) for name in names if name), most=30) or "unnamed"


def _words(name: str) -> list[str]:
    bare = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


@lru_cache(maxsize=1)
def _meanings() -> dict[str, str]:
    return {"".join(_words(word)): role for role, words in _SPELLINGS.items() for word in words.split()}
