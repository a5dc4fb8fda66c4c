"""Text that can be printed whatever the encoding of standard output."""

import re
import sys
import unicodedata

_SPELLINGS = {"−": "-", "–": "-", "×": "x", "·": "*", "∂": "d", "∇": "nabla", "½": "1/2"}
_SPELLINGS |= {"→": "->", "≠": "!=", "≤": "<=", "≥": ">=", "√": "sqrt", "±": "+/-"}
_SPELLINGS |= {"ħ": "hbar", "†": "^+", "…": "...", "′": "'", "⟨": "<", "⟩": ">"}


def legible(text: str) -> str:
    """The text, with the symbols that standard output cannot encode spelt out: γ as gamma."""
    if _can_print(text):
        return text
    return re.sub(r"[⁰¹²³⁴-⁹⁺⁻]+|[^\x00-\x7f]", lambda found: _spelt(found[0]), text)


class Printable(str):
    """A string that keeps its symbols, except where `print` would fail on them."""

    def __str__(self) -> str:
        return legible(super().__str__())


def _can_print(text: str) -> bool:
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return False
    return True


def _spelt(symbols: str) -> str:
    if _can_print(symbols):
        return symbols
    name = unicodedata.name(symbols[0], "")
    if name.startswith("SUPERSCRIPT"):
        return "^" + unicodedata.normalize("NFKC", symbols).replace("−", "-")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return _SPELLINGS.get(symbols) or symbols.encode("ascii", "backslashreplace").decode()
