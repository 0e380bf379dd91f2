"""Reading a file of this computer, within the limit on size."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from pathlib import Path
from typing import Any

from . import limits

# A scheme has two letters or more, so that C://data stays a path. /vsi... are GDAL's virtual files.
_REMOTE = re.compile(
    r"\s*([a-z][a-z0-9+.-]+://|(https?|ftps?|s3|gs|file):[/\\]|[/\\]vsi\w+[/\\?])", re.IGNORECASE
)
_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}

# Speed and memory only.
_CHUNK_BYTES = 1 << 24


def local_path(path: Any) -> Path:
    """The path of a file that exists. A URL is refused."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, and got {type(path).__name__}.")
    if _REMOTE.match(str(path)):
        raise ValueError(f"{path} is a URL, and only local files are read. Download it and give its path.")
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"There is no file {path}. Check its name and its folder.")
    if found.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file in it.")
    return found


def read_bytes(path: Any) -> bytes:
    """The content of a local file, unpacked if it is compressed."""
    found = local_path(path)
    check_size(found.stat().st_size, found.name)
    with found.open("rb") as stream:
        return unpacked(_read_within_limit(stream, found.name), found.name)


def unpacked(data: bytes, name: str) -> bytes:
    """Content as it was before gzip, bzip2 or xz compressed it."""
    for packing, (start, opener) in _PACKINGS.items():
        if re.match(start, data):
            try:
                return _read_within_limit(opener(io.BytesIO(data)), name)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"{name} is a damaged {packing} file ({error}). Copy it again.") from None
    return data


def check_size(n_bytes: int, name: str) -> None:
    """Refuse a file, or what it unpacks to, past the limit."""
    if n_bytes > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"{name} holds more than the limit of {limits.MAX_FILE_BYTES:,} bytes. "
            "Keep only the columns and rows that the analysis needs."
        )


def _read_within_limit(stream: Any, name: str) -> bytes:
    # A pipe or a packed file does not tell its size beforehand.
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        check_size(content.tell(), name)
    return content.getvalue()
