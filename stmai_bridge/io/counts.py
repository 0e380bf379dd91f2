"""Rows that are not one event each: they count several, record an absence, or share an incident's key."""

import re
from enum import IntEnum

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Bools, Floats
from ..incidents.merge import far_from_their_key
from .cautions import UnusedCounts, argument, caution
from .records import Records
from .tables.columns import Column, Columns
from .tables.names import listed, loose_meaning, words_of
from .tables.numbers import parse_numbers, whole_numbers

_COUNT = re.compile(
    r"\b(counts?|n?cases|casos|cas|casi|falle|faelle|anzahl|abundance|individuals|quantity|cantidad|freq(uency)?)\b"
    r"|^(n|nb|num|number|total)( (of )?(events|reports|records|sightings|infected|observed))?$"
    r"|^(sum|num|new|total|case|event|individual)(cases|count)$"
)
# What is counted. The singular more often starts the name of something else, as in "victim descent".
_COUNTED = re.compile(
    r"(death|outbreak|infection|patient|victim|admission|hospitali[sz]ation|sighting|fatalitie|casualtie"
    r"|injurie|brote|foyer|foco|obito|muert[eo]|fallecido|paciente|victima|\bmort[eo]?|\bdece)s\b"
    r"|(ausbruche|todesfalle|infektionen|patienten)\b"
)
_TALLY = re.compile(
    r"\b(new|total|sum|toll|n|nb|(number|no|num) of|(numero|nombre) d[ei]|dead|sick|\w*kill(ed)?|culled"
    r"|reported|confirmed|affected|infected|injured|wounded)\b"
)
_LABEL = re.compile(r"\b(id|code|rate)\b")
_TRAIT = re.compile(r"\b(key|type|class|status|level|group|cause|sex|gender|race|age|edad|percent|pct)\b")
_MEASURE = re.compile(
    r"\b(depth|distance|elevation|altitude|duration|delay"
    r"|(year|month|week|day|hour|minute|second|ano|dia|jour|meter|metre|mile|acre|hectare|degree)s?|km|m)\b"
)
_RUNNING_TOTAL = re.compile(r"cumul|\bcum\b|kumul")
_STATUS = re.compile(r"status|occurrence|presen[ct]|absen[ct]|detect(ed|ion)$|^p a$|^pa$|estado")
_PRESENCE = re.compile(r"(is )?(presen(t|ce|cia|te)( absence)?|detect(ed|ion)|occurrence( status)?|p ?a)")
_ABSENCE = re.compile(r"(is )?absen(t|ce)")
_ABSENT = {"absent", "absence", "absente", "ausente", "ausencia", "abwesend", "not present", "not detected"}
_NO, _YES = {"0", "false", "no", "n", "f"}, {"1", "true", "yes", "y", "t"}
# Some row of a tally is below this. Years, postcodes and the numbers of reports are not.
_LARGEST_LEAST = 100
# The name only saves reading every column. The contents decide.
_NAMED_AS_KEY = re.compile(r"(id|key|code|number)\b|\b(no|nr|num|ref|folio|incident|event|case|outbreak)")
# A key may have a few slips. Localities and dates also repeat, but their rows are mostly far apart.
_MOST_SLIPS, _FEWEST_REPEATS = 0.1, 3


class _Evidence(IntEnum):
    """Why a column seems to count events. Higher is stronger."""

    NONE = 0
    SKEW = 1  # only its values look like counts, as those of rainfall do too
    TALLY = 2  # number affected
    COUNTED = 3  # deaths
    COUNT = 4  # cases


def might_hold_counts(column: Column) -> bool:
    """Whether a column, of which only the first rows are at hand, could tell of counts or of absences."""
    is_named = any(pattern.search(column.phrase) for pattern in (_COUNT, _COUNTED, _STATUS))
    return is_named or (column.holds_numbers and bool(_TALLY.search(column.phrase) or _evidence(column)))


def absences(table: Columns) -> Bools:
    """The rows which record that nothing was found."""
    absent = np.zeros(len(table.lines.numbers), bool)
    for column in table.columns:
        name = column.phrase
        if _STATUS.search(name):
            codes, distinct = pd.factorize(column.texts)
            texts = [" ".join(words_of(re.sub(r"^([01])\.0$", r"\1", text))) for text in distinct]
            marks = _ABSENT
            if _PRESENCE.fullmatch(name) and set(texts) <= {*_NO, *_YES, "a", "p", "", "na"}:
                marks = _NO | {"a"}
            elif _ABSENCE.fullmatch(name) and set(texts) <= {*_NO, *_YES, "", "na"}:
                marks = _YES
            absent |= np.array([text in marks for text in texts], dtype=bool)[codes]
    return absent


def warn_of_counts(columns: list[Column], notes: list[str]) -> None:
    """Warn of columns that are named as counts, the likeliest first. Note those that only look like them."""
    found = {column: _evidence(column) for column in columns}
    if skewed := [column.name for column in columns if found[column] == _Evidence.SKEW]:
        notes.append(f"Each row is taken as one event, though there may be counts in {listed(skewed)}.")
    named = [column for column in columns if found[column] > _Evidence.SKEW]
    if not named:
        return
    best, *others = sorted(named, key=lambda one: (bool(_RUNNING_TOTAL.search(one.phrase)), -found[one]))
    values = _filled_counts(best)
    zeros = int((values == 0).sum())
    caution(
        "Each row is taken as one event, but {name!r} looks like a count: it adds up to "
        "{total:,.0f}{zeros}. To repeat each row that many times, give {remedy}.{others}",
        kind=UnusedCounts,
        name=best.name,
        total=values.sum(),
        zeros=f" and is 0 on {zeros:,} of the rows" if zeros else "",
        remedy=argument("count", best.name),
        others=f" There may be counts in {listed([one.name for one in others])} too." if others else "",
    )


def _evidence(column: Column) -> _Evidence:
    name = column.phrase
    if not column.holds_numbers or _LABEL.search(name):
        return _Evidence.NONE
    values = _filled_counts(column)
    if (values % 1).any() or (values == 1).all():
        return _Evidence.NONE
    if _COUNT.search(name):
        return _Evidence.COUNT
    is_serial = (np.diff(values) == 1).all()
    if is_serial or not values.any() or _TRAIT.search(name):
        return _Evidence.NONE
    if _COUNTED.search(name):
        return _Evidence.COUNTED
    if loose_meaning(column.name) or _MEASURE.search(name):
        return _Evidence.NONE
    # A column of 0 and 1 under "confirmed" is a yes or a no.
    if _TALLY.search(name) and values.max() > 1 and values.min() < _LARGEST_LEAST:
        return _Evidence.TALLY
    # In any language, counts are most often 0 or 1, and have a longer tail than codes or grades have.
    is_skewed = len(np.unique(values)) > 3 and values.var() > values.mean() > np.median(values)
    return _Evidence.SKEW if is_skewed and np.mean(values <= 1) > 1 / 3 else _Evidence.NONE


def _filled_counts(column: Column) -> Floats:
    """The numbers of a column, without the negative ones, which stand for "unknown"."""
    values = parse_numbers(whole_numbers(column.cells), column.name, ".").values
    return values[values >= 0]


def repeat_by_count(records: Records) -> None:
    """Turn each row into as many events as it stands for."""
    counted = "count" in records.columns
    records.drop(np.isnan(records.counts), "with no count")
    records.drop(records.counts == 0, "with a count of 0" if counted else "with a record of absence")
    if records.counts.sum() > limits.MAX_EVENTS:
        raise ValueError(
            f"The counts in {records.columns['count']!r} add up to {records.counts.sum():,.0f}, which is "
            f"more than the limit of {limits.MAX_EVENTS:,} events. Check that the column counts events."
        )
    if counted:
        records.keep(np.repeat(np.arange(len(records.counts)), records.counts.astype(np.intp)))


def might_hold_keys(column: Column) -> bool:
    """Whether a column's name suggests an identifier."""
    return _NAMED_AS_KEY.search(column.phrase) is not None


def likely_key(records: Records) -> str | None:
    """The first column whose repeated values are nearly all on rows that are close in place and in time."""
    for name, keys in records.keys.items():
        repeats = np.count_nonzero(keys >= 0) - len(np.unique(keys[keys >= 0]))
        if repeats >= _FEWEST_REPEATS and len(far_from_their_key(records.xyt, keys)) <= _MOST_SLIPS * repeats:
            return name
    return None
