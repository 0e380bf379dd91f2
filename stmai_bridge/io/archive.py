"""Zip archives, and the one table or map that they hold."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath

from ..errors import name_some
from ..localfile import check_size, unpacked
from .cautions import LAYER, caution, refusal

ZIP = b"PK\x03\x04"
_READABLE = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xlsx?|xlsm|(geo)?parquet|rds|rda(ta)?|dta|(geo|topo)?json|kml|gpx|gpkg)$",
    re.IGNORECASE,
)
# These only settle a tie: a copy of the table for another program, and a description of the data.
_SECOND_CHOICE = re.compile(
    r"\.(rds|rda(ta)?|dta|gpx)$"
    r"|(^|/)(read.?me|licen[cs]e|citations?|rights|meta.?data|manifest|codebook|(data.)?dictionary)\.\w+$",
    re.IGNORECASE,
)
# A file's rank is 0 if it holds no values, and else 1 plus the number of x, y and t that it offers.
PLAUSIBLE, COMPLETE = 3, 4


def open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    """A zip archive whose content is within the limit on size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise ValueError(f"{source} is damaged or cut short. Copy it or save it again.") from None
    check_size(sum(member.file_size for member in archive.infolist()), source)
    return archive


def members_of(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without those that an operating system hides there."""
    return [name for name in archive.namelist() if not re.search(r"^__MACOSX|(^|/)\.[^/]*$|/$", name)]


def read_member(archive: zipfile.ZipFile, name: str, source: str) -> bytes:
    """The content of one file."""
    try:
        return archive.read(name)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"{source} cannot be unpacked ({error}). Unpack it yourself.") from None


def choose_member(
    archive: zipfile.ZipFile, source: str, wanted: str | None, rank: Callable[[bytes, str], int]
) -> tuple[bytes, str, list[str]]:
    """The content and the name of the file that is wanted, or else of the one whose content ranks highest.

    Also returns the names of the files that were passed over for their content.
    """
    paths = {name: PurePosixPath(name) for name in members_of(archive) if _READABLE.search(name)}
    if not paths:
        raise ValueError(f"{source} is an archive with no table or map in it. Save the data as CSV or xlsx.")

    def content(name: str) -> bytes:
        return unpacked(read_member(archive, name, source), name)

    names = [name for name, path in paths.items() if wanted in (None, name, path.name, path.stem)]
    ranks = {name: rank(content(name), name) if len(names) > 1 else 0 for name in names}
    best = [name for name in names if ranks[name] == max(ranks.values())]
    best = [name for name in best if not _SECOND_CHOICE.search(name)] or best
    if len(best) != 1:
        template = "{source} holds {held}. Choose one with {how}."
        raise refusal(template, source=source, held=name_some(map(repr, best or paths), 20), how=LAYER)
    others = [name for name in names if name not in best]
    # Unless the chosen file has all that is wanted, any other table may be the right one.
    least = PLAUSIBLE if ranks[best[0]] == COMPLETE else 1
    if rivals := name_some(repr(name) for name in others if ranks[name] >= least):
        template = "Of {source}, {chosen!r} is read, but the data may be in {rivals}. Choose one with {how}."
        caution(template, source=source, chosen=best[0], rivals=rivals, how=LAYER)
    return content(best[0]), f"{paths[best[0]].name} in {source}", others
