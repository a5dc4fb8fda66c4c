"""A page of equations as text, LaTeX or Markdown, with long lines broken between terms."""

import re
import textwrap
from collections.abc import Callable, Iterator

from symbolic.printing.console import legible
from symbolic.printing.notation import Glyph, ratio
from symbolic.printing.page import Equation, Group, Page

# In points. A fragment fits the text of the standard article class.
FRAGMENT_WIDTH, DOCUMENT_WIDTH = 345, 465
TEXT_WIDTH = 88  # columns
MARGIN = 50  # for the equals sign and the equation's number

Numbered = list[tuple[int, Equation]]

PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=2.2cm]{geometry}
\usepackage{amsmath}
\allowdisplaybreaks
\raggedbottom
\setlength{\parindent}{0pt}
\begin{document}
"""

_MATHEMATICS = re.compile(r"\$([^$@]*)(?:@([^$]*))?\$")
# One pair of brackets around a whole term, which needs none: (v/2), or (v/(2(a + b))).
_LONE_RATIO = re.compile(r"^\(([^()]*(?:/\((?:[^()]|\([^()]*\))*\))?)\)$")


def _pieces(group: Group, is_latex: bool) -> Iterator[tuple[int, str]]:
    """The signed pieces of a group. A line may break before any of them."""

    def spelt(*glyphs: Glyph) -> str:
        return " ".join(filter(None, (glyph.latex if is_latex else glyph.text for glyph in glyphs)))

    if len(group.terms) == 1:
        piece = spelt(group.factor, group.terms[0][1], group.suffix) or "1"
        yield group.sign, _LONE_RATIO.sub(r"\1", piece)
        return
    opening, closing = Glyph(1, "", r"\bigl("), Glyph(1, "", r"\bigr)")
    for i, (number, glyph) in enumerate(group.terms):
        piece = spelt(ratio(abs(number)), glyph)
        if i == len(group.terms) - 1:
            piece = f"{piece}{spelt(closing) or ')'} {spelt(group.suffix)}".rstrip()
        if i == 0:
            yield group.sign, f"{spelt(group.factor)} {spelt(opening) or '('}{piece}".lstrip()
        else:
            yield (1 if number > 0 else -1), piece


def _lines(
    equation: Equation, room: float, measure: Callable[[str], float], is_latex: bool
) -> list[str]:
    """The right-hand side in lines no wider than ``room``. Later ones start with their sign."""
    minus = "-" if is_latex else "−"
    lines = [""]
    for group in equation.right:
        pieces = [
            f"{'+' if sign > 0 else minus} {piece}" for sign, piece in _pieces(group, is_latex)
        ]
        whole = " ".join(pieces)
        # A long group is easier to read if it starts a line, unless that leaves a stub behind.
        overflows = measure(f"{lines[-1]} {whole}") > room
        if overflows and lines[-1] and (measure(whole) <= room or measure(lines[-1]) > room / 3):
            lines.append("")
        for i, piece in enumerate(pieces):
            if lines[-1] and measure(f"{lines[-1]} {piece}") > room:
                lines.append((r"\quad" if is_latex else " " * 3) if i else "")
            lines[-1] += f" {piece}" if lines[-1] else piece
    lines[0] = re.sub(r"^\+ |(?<=^[-−]) ", "", lines[0]) or "0"
    return lines


def _points(latex: str) -> float:
    """An upper estimate of a formula's width in 10 pt Computer Modern."""
    latex = re.sub(r"\\sqrt\{(\d+)\}", r"M\1", latex).replace(r"\operatorname", "")
    scripts = re.findall(r"[_^]\{([^{}]*)\}", latex)
    rest = re.sub(r"[_^]\{[^{}]*\}|\\frac|\\big[lr]", "", latex).replace(r"\quad", "MM")
    rest = re.sub(r"\\[a-z]+", "x", rest).replace("{+}", "M").replace("{-}", "M")
    widths = {"+": 12.3, "-": 12.3, "(": 4.6, ")": 4.6, ",": 4.5, "[": 2.8, "]": 2.8}
    total = sum(widths.get(c, 8.3 if c.isupper() else 5.5) for c in rest if c not in "{} ")
    small = "".join(re.sub(r"\\[a-z]+", "x", script) for script in scripts)
    return total + sum(6.3 if c in "+-" else 3.2 if c in "()," else 4.5 for c in small)


def _prose(text: str, is_latex: bool) -> str:
    return _MATHEMATICS.sub(
        lambda m: f"${m[2] or m[1]}$" if is_latex else m[1].replace(" ", "\0"), text
    )


def _filled(text: str, width: int) -> str:
    """A paragraph for a terminal. Formulas stay whole if they can."""
    return textwrap.fill(_prose(text, False), width, break_on_hyphens=False).replace("\0", " ")


def text(page: Page, width: int) -> str:
    """Unicode for a terminal, at most ``width`` columns wide."""
    blocks = [
        _filled(page.title, width),
        "\n".join(_filled(formula, width) for formula, _ in page.definitions),
        *(_filled(paragraph, width) for paragraph in page.legend),
    ]
    if page.sketch and (drawing := page.sketch.text(width)):
        blocks += [_filled(page.sketch.caption, width), drawing]
    for heading, equations in page.numbered():
        margin = max(len(equation.left.text) for _, equation in equations)
        room = width - margin - 5 - len(f" ({equations[-1][0]})")
        rows = [_filled(heading, width)]
        for number, equation in equations:
            first, *rest = _lines(equation, room, len, False)
            rows.append(f"  {equation.left.text:{margin}} = {first}")
            rows += [" " * (margin + 5) + line for line in rest]
            if len(f"{rows[-1]} ({number})") > width:
                rows.append("")
            rows[-1] += f" ({number})".rjust(width - len(rows[-1]))
        blocks.append("\n".join(rows))
    return "\n\n".join(blocks)


def _aligned(equations: Numbered, width: float, ending: str, broken: str = "") -> str:
    """The rows of an alignment. An equation's last row has ``ending``, its others ``broken``."""
    room = width - max(_points(equation.left.latex) for _, equation in equations) - MARGIN
    rows = []
    for number, equation in equations:
        first, *rest = _lines(equation, room, _points, True)
        *lines, last = [f"{equation.left.latex} &= {first}", *(rf"&\quad {line}" for line in rest)]
        rows += [*(line + broken for line in lines), last + ending.format(number)]
    return " \\\\\n".join(rows)


def _model(page: Page) -> str:
    return " \\\\\n".join(formula for _, formula in page.definitions)


def latex(page: Page, standalone: bool, width: float | None) -> str:
    """A fragment that needs only amsmath, or a whole document. LaTeX numbers the equations."""
    width = width or (DOCUMENT_WIDTH if standalone else FRAGMENT_WIDTH)
    legend = "\n\\par\\smallskip\n".join(
        textwrap.fill(_prose(paragraph, True), 96, break_on_hyphens=False, break_long_words=False)
        for paragraph in page.legend
    )
    blocks = [
        f"\\begin{{gather*}}\n{_model(page)}\n\\end{{gather*}}\n{{\\raggedright\n{legend}\\par}}"
    ]
    if page.sketch and (drawing := page.sketch.latex(width)):
        blocks.append(f"\\smallskip\\noindent {_prose(page.sketch.caption, True)}\n{drawing}")
    for heading, equations in page.numbered():
        rows = _aligned(equations, width, "", r" \notag")
        blocks.append(
            f"\\medskip\\noindent\\textit{{{_prose(heading, True)}}}\\nopagebreak\n"
            f"{{\\allowdisplaybreaks\\begin{{align}}\n{rows}\n\\end{{align}}}}%"
        )
    body = "\n\n".join(blocks) + "\n"
    if standalone:
        return f"{PREAMBLE}\\section*{{\\raggedright {page.title}}}\n{body}\\end{{document}}\n"
    return f"% {page.title}\n{body}"


def markdown(page: Page) -> str:
    """Markdown with dollar-delimited mathematics, as Jupyter and GitHub show it."""
    blocks = [
        f"**{page.title}**",
        f"$$\n\\begin{{gathered}}\n{_model(page)}\n\\end{{gathered}}\n$$",
        *(_prose(paragraph, True) for paragraph in page.legend),
    ]
    if page.sketch and (drawing := page.sketch.text(TEXT_WIDTH)):
        blocks += [_prose(page.sketch.caption, True), f"```text\n{drawing}\n```"]
    for heading, equations in page.numbered():
        blocks += [f"*{_prose(heading, True)}*", f"$$\n{_displayed(equations)}\n$$"]
    return "\n\n".join(blocks) + "\n"


def _displayed(equations: Numbered) -> str:
    rows = _aligned(equations, DOCUMENT_WIDTH, " && ({})")
    return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"


def latex_displays(page: Page) -> str:
    """The equations alone, for a notebook that takes LaTeX but no Markdown."""
    return "\n".join(f"$${_displayed(equations)}$$" for _, equations in page.numbered())


class Display:
    """A page that Jupyter typesets and that a terminal shows as text."""

    def __init__(self, page: Page) -> None:
        self._page = page

    def __repr__(self) -> str:
        return legible(text(self._page, TEXT_WIDTH))

    def _repr_markdown_(self) -> str:
        return markdown(self._page)

    def _repr_latex_(self) -> str:
        return latex_displays(self._page)
