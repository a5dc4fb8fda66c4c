"""Reading text as editors and spreadsheets really save it."""

import codecs
import re
from pathlib import Path

_MARKS = (  # UTF-32 first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: float) -> None:
    """Refuse what is not a regular file of at most ``limit`` bytes."""
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    if (size := path.stat().st_size) > limit:
        raise ValueError(
            f"{path} has {size / 1e6:,.1f} MB, above the limit of {limit / 1e6:,.0f} MB"
        )


def read_text(path: Path, limit: float) -> str:
    """The text with plain line ends. Bytes of an unknown code page are kept as surrogates."""
    check_file(path, limit)
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise ValueError(f"{path} starts as {encoding.upper()} text, but is damaged") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return re.sub(r"\r\r\n|\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def is_undecoded(text: str) -> bool:
    """Whether the text holds bytes that were not Unicode."""
    return re.search("[\udc80-\udcff]", text) is not None
