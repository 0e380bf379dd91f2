"""What the names of columns mean, and what the user said of the columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal

from ...errors import name_some

_SPELLINGS = {
    "longitude": "lon long lng longitude longitud longitudine längengrad laengengrad долгота "
    "经度 經度 経度 경도",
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
}
PLAIN_NAMES = " ".join(_SPELLINGS.values()).split()
DATE_PARTS = ("year", "month", "week", "day", "day of year", "hour", "minute", "second")
PLACE_PAIRS = (("longitude", "latitude"), ("easting", "northing"), ("x", "y"))
# These also count as one word of a longer name, such as onset_date or decimalLatitude.
_TELLING_WORDS = ("longitude", "latitude", "easting", "northing", "datetime", "date", "time")
# Words that mark the end of something, such as END_DATE or dropoff_latitude, whose start is the event.
ENDING_WORDS = frozenset(
    re.findall(r"\w+", "end ended stop to until final fin fim ende closed due resolved dropoff destination")
)


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    bare = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def run_together(name: str) -> str:
    """The words of a name, with nothing between them."""
    return "".join(words_of(name))


_MEANINGS = {run_together(word): role for role, words in _SPELLINGS.items() for word in words.split()}


@lru_cache(maxsize=4096)
def meaning(name: str) -> str | None:
    """What a plain name stands for, whatever its case, accents, punctuation and unit.

    >>> meaning(" Latitude (°N)"), meaning("AÑO"), meaning("depth")
    ('latitude', 'year', None)
    """
    return _MEANINGS.get(run_together(re.sub(r"[(\[].*[)\]]", "", name)))


@lru_cache(maxsize=4096)
def loose_meaning(name: str) -> str | None:
    """What a name stands for, or failing that one of its words. A coordinate may be misspelled."""
    words = words_of(name)
    found = {_MEANINGS.get(word) for word in words if word not in ("data", "datum", "east", "north")}
    for word in words:  # Longtitude, but not altitude
        found.update(get_close_matches(word, PLACE_PAIRS[0], 1, 0.8) if word.startswith("l") else ())
    if re.search(r"ed (on|at)$|\w dt$", " ".join(words)):  # observed_on, REPORT_DT
        found.add("date")
    return meaning(name) or next((role for role in _TELLING_WORDS if role in found), None)


@dataclass(frozen=True)
class Request:
    """The arguments of `read_events` that name columns or say how they are written. None: find it out."""

    x: str | None = None
    y: str | None = None
    t: tuple[str, ...] = ()
    count: str | Literal[False] | None = None  # False: every row is one event
    key: str | None = None
    type: str | None = None
    t_is_list: bool = False  # a list names all the columns of the time, so no clock is added
    degrees: bool | None = None  # whether the CRS that was given is in degrees
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def names(self) -> list[str]:
        """All the names given."""
        given = self.x, self.y, *self.t, self.count, self.key, self.type
        return [name for name in given if isinstance(name, str)]

    def score(self, row: Sequence[str]) -> int:
        """How many of x, y and t a row of names offers; the header is the row that offers most."""
        roles = {loose_meaning(name) for name in row if len(name) < 100}
        east, north = zip(*PLACE_PAIRS, strict=True)
        usual = (east, north, ("datetime", "date", "time", "t", "year", "week", "day"))
        given = (self.x, self.y, self.t[0] if self.t else None)
        return sum(
            bool(roles & set(plain)) if name is None else bool(positions_named(name, row))
            for name, plain in zip(given, usual, strict=True)
        )


def find_named(wanted: str, names: Sequence[str], source: str) -> int:
    """The position of a column that the user named."""
    found = positions_named(wanted, names)
    if not found:
        raise ValueError(f"{source} has no column {wanted!r}. Its columns are {listed(names)}.")
    if len(found) > 1:
        raise ValueError(f"{source} has {len(found)} columns named {wanted!r}. Rename all but one.")
    return found[0]


def positions_named(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns with this name, or failing that with its words."""
    exact = [position for position, name in enumerate(names) if name.strip() == wanted.strip()]
    key = run_together(wanted)
    return exact or [position for position, name in enumerate(names) if key and run_together(name) == key]


def listed(names: Sequence[str]) -> str:
    """Column names for a message."""
    return name_some((repr(name[:40]) for name in names if name), most=30) or "unnamed"
