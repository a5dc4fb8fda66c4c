"""TOML as people type and paste it, and dotted keys into what it holds."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moments.files.text import is_undecoded
from moments.inputs import checks, wrapped
from moments.inputs.words import suggestion

# Strings and comments are matched first, so that the spaces inside them stay as they are.
_ODD_SPACE = re.compile(
    r'''("""(?s:\\.|.)*?"""|\'\'\'(?s:.)*?\'\'\'|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#.*)'''
    r"|[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]"
)
_BARE_POINT = re.compile(r"(?:^|[=\[,])\s*([-+]?(?:\.\d+|\d+\.)(?:[eE][-+]?\d+)?)\s*(?:[\]},]|$)")
_SLIPS = {
    r"^\s*```": "Delete the fences of Markdown",
    r"=\s*(#|$|[,}])": "A value is missing",
    r'"[^"]*\\': "Write a path with / or between single quotes",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point",
    r"[=\[,]\s*[-+]?[\d.]+[dD][-+]?\d": "Write an exponent with e, as in 1e-3",
    r"[=\[,]\s*[-+]?[\d.]+\s*[*/^]": "A file does no arithmetic, so write the number itself",
    r"[=\[,]\s*[-+]?0\d": "Write numbers without leading zeros",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"""=\s*(?!true|false|inf|nan)[A-Za-z#]""": "Words go between double quotes",
}


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put the place in front of the message of any error."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{place}: {error}") from None


def parse(text: str) -> dict[str, Any]:
    """The tables of a TOML text, in which the spaces of word processors count as spaces."""
    if not text.isascii():
        text = _ODD_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"this is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    for word in _strings(content):
        if is_undecoded(word):
            raise ValueError(f"{word!a} is in an unknown code page. Save the file as UTF-8")
    return content


def _hint(text: str, message: str) -> str:
    """The line that an error points to, and what is likely to be wrong with it."""
    place = re.search(r"line (\d+), column (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    culprit = line[int(place[2]) - 1 :][:1] if place else ""
    if is_undecoded(culprit):
        hint = "It is in an unknown code page: save the file as UTF-8"
    elif not culprit.isascii():
        name = unicodedata.name(culprit, ascii(culprit)).lower()
        hint = f"Replace the {name} by a plain character, or put it between double quotes"
    elif point := _BARE_POINT.search(re.sub(r"#.*|\"[^\"]*\"|'[^']*'", "", line[:2000])):
        mended = re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", point[1]))
        hint = f"Write {mended} for {point[1]}, with a digit on each side of the point"
    else:
        hint = next((hint for slip, hint in _SLIPS.items() if re.search(slip, line[:200])), "")
    return f", in {line.strip()[:80]!r}. {hint}".rstrip(". ") if line.strip() else ""


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _strings(item)


def _split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a dot is quoted, as in TOML."""
    if not set(key) & set("\"'"):
        return key.split(".")
    parts, table = [], tomllib.loads(f"{key} = 0")
    while isinstance(table, dict):
        ((name, table),) = table.items()
        parts.append(name)
    return parts


def override(content: Any, key: str, value: Any) -> None:
    """Set the entry at a dotted key."""
    *path, last = _split_key(key)
    for part in path:
        place = _place(content, part)
        if isinstance(content, dict) and place not in content:
            raise ValueError(f"the file has no {part!r}. {suggestion(part, content)}")
        content = content[place]
    content[_place(content, last)] = _as_toml(value)


def _as_toml(value: Any) -> Any:
    """A value with lists and plain numbers in place of arrays."""
    if isinstance(value, list | tuple):
        return list(map(_as_toml, value))
    if isinstance(value, dict):
        return {key: _as_toml(entry) for key, entry in value.items()}
    if hasattr(value, "__array__") or wrapped.has_units(value):
        return checks.real_array("the value", value, "biufOU").tolist()
    return value


def _place(content: Any, part: str) -> Any:
    """The key or the index that a part of a dotted key stands for."""
    if isinstance(content, dict):
        return (
            part
            if part in content
            else next((k for k in content if k.lower() == part.lower()), part)
        )
    if not isinstance(content, list):
        raise ValueError(f"{content!r} is a single value, and has no {part!r}")
    if not part.isdecimal() or int(part) >= len(content):
        raise ValueError(f"{part!r} must be a position from 0 to {len(content) - 1}")
    return int(part)
