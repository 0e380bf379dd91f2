"""Zip archives, and the one table or map that they hold."""

import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from ..errors import name_some
from ..localfile import check_size

ZIP = b"PK\x03\x04"
_READABLE = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xlsx?|xlsm|(geo)?parquet|(geo|topo)?json|kml|gpkg)$", re.IGNORECASE
)
_ABOUT_THE_DATA = re.compile(
    r"read_?-?me|leeme|licen[cs]e|citation|rights|metadata|manifest|codebook|dictionary|datapackage|terms",
    re.IGNORECASE,
)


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


def only_member(archive: zipfile.ZipFile, source: str, wanted: str | None) -> tuple[bytes, str]:
    """The content and the name of the file that is wanted, or of the only one with data in it."""
    readable = [name for name in members_of(archive) if _READABLE.search(name)]
    names = [name for name in readable if not _ABOUT_THE_DATA.search(PurePosixPath(name).name)] or readable
    if not names:
        raise ValueError(f"{source} is an archive with no table or map in it. Save the data as CSV or xlsx.")
    paths = {name: PurePosixPath(name) for name in readable}
    chosen = (
        names
        if wanted is None
        else [name for name, path in paths.items() if wanted in (name, path.name, path.stem)]
    )
    if len(chosen) != 1:
        raise ValueError(
            f"{source} holds {name_some(map(repr, names), 20)}. Choose one with layer= "
            "(--layer, --window-layer, --population-layer)."
        )
    return read_member(archive, chosen[0], source), f"{paths[chosen[0]].name} in {source}"
