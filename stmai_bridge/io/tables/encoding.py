"""Turning a file's bytes into text, whatever wrote it."""

import codecs
import re
from collections.abc import Iterable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256)]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "cp950", "euc_jp"]
# The code page is guessed from this much. More would be slower, and rarely show another kind of letter.
_SAMPLE_BYTES = 100_000


def decode(data: bytes, name: str, encoding: str | None = None, words: Iterable[str] = ()) -> tuple[str, str]:
    """The text and the name of its encoding. `words` that the text may hold help to tell code pages apart.

    >>> decode("Peñón".encode("cp1252"), "towns.csv")
    ('Peñón', 'cp1252')
    """
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        text = _decode_as(data, name, encoding)
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:1000])) > 4:
        raise ValueError(f"{name} is not a text file, nor of another kind that can be read. Save it as CSV.")
    else:
        try:
            text, encoding = data.decode("utf-8"), "utf-8"
        except UnicodeDecodeError:
            encoding = _likeliest_encoding(data, words)
            text = data.decode(encoding, errors="replace")
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    if not text.strip():
        raise ValueError(f"{name} is empty. Export it again.")
    return text, encoding


def _decode_as(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Use a name such as utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name} is not in the encoding {encoding}: byte {error.start:,} does not fit. "
            "Give the right one with encoding= (--encoding)."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of digits and Latin letters is zero.
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _likeliest_encoding(data: bytes, words: Iterable[str]) -> str:
    sample = data[:_SAMPLE_BYTES]
    telling = [word for word in words if not word.isascii()]
    for encoding in ["utf-8", *_CODE_PAGES]:
        text = sample.decode(encoding, errors="replace").casefold()
        if any(word.casefold() in text for word in telling):
            return encoding
    as_utf8 = sample.decode("utf-8", errors="replace")
    if len(re.findall("[^\0-\x7f]", as_utf8)) >= 2 * as_utf8.count("\ufffd") > 0:
        return "utf-8"  # with a few stray bytes
    # Statistical detection often goes wrong on Western text. One repeated cell must not outweigh the header.
    if _has_lone_accents(sample) and _has_lone_accents(sample.partition(b"\n")[0][:1000]):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _has_lone_accents(data: bytes) -> bool:
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", data)]
    return sum(length > 2 for length in runs) <= len(runs) / 10
