"""Arrays from files: NumPy's own format, and grids of numbers as CSV or text."""

import csv
import re
from pathlib import Path

import numpy as np

from moments.files.text import check_file, read_text
from moments.linalg.arrays import Numbers

Rows = list[tuple[int, list[str]]]  # each line's number, and its cells

MOST_SITES = 100_000_000
MOST_TEXT = 64e6  # bytes
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", "")

# Excel's hint at the delimiter, or a comment of MATLAB, Fortran, C or Python.
_REMARK = re.compile(r"""\s*"?(sep=."?\s*$|%|!|//|#+ .*[^#.,;"\s])""", re.IGNORECASE)
# What else starts with # is a comment too, unless it is a row of a drawn mask or starts with a
# spreadsheet's error, such as #N/A, #DIV/0! or ####.
_HASHED = re.compile(r"""\s*"?#(?!N[/.]?[AVDB]\b|Н/Д|[^\s,;]*[!?]|#*"?[,;\t].*\d)""")
_HASHED_IN_MASK = re.compile(r"""\s*"?#+[^\W\d]+(?!.*(#|\.\.))""")
_MISSING = re.compile(r"#.*|n[/.]?a[n.]?|null|none|missing|[-–—?.]+", re.IGNORECASE)
# The exponents of Fortran, 1.0D+00 and 0.75-100, and of Mathematica, 1.*^-3.
_EXPONENT = re.compile(
    r"(?<=[\d.])(?:[dq]|\*\^)(?=[+-]?\d)|(?<=\.\d)(\d*)(?=[+-]\d{3}(?!\S))", re.IGNORECASE
)
_WORDS = {"true": 1.0, "false": 0.0}
_DRAWN = {"1": 1.0, "#": 1.0, "0": 0.0, ".": 0.0}


def read_array(path: Path, *, is_mask: bool = False, dim: int | None = None) -> Numbers:
    """An array indexed [x, y, z]. A text grid is read as a picture: its first row is the top.

    One row is a chain, and so is one column if the sample is known to have ``dim`` = 1.
    """
    if path.suffix.lower() == ".npy":
        return _read_npy(path)
    if path.suffix.lower() not in TEXT_SUFFIXES:
        kinds = ".png, " * is_mask + ".npy, .csv, .tsv or .txt"
        raise ValueError(f"{path}: cannot read a {path.suffix} file here. Save it as {kinds}")
    rows = rows_of(path, read_text(path, MOST_TEXT), is_mask=is_mask)
    is_chain = len(rows) == 1 or (dim == 1 and rows.shape[1] == 1)
    return rows.ravel() if is_chain else rows[::-1].T


def rows_of(
    path: Path, text: str, *, is_mask: bool = False, may_be_complex: bool = False
) -> Numbers:
    """The numbers in the text of a file, in the order in which they are written."""
    try:
        return _parse(text, is_mask, may_be_complex)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def mapped(path: Path) -> Numbers:
    """The array of a .npy file, of which only the header has been read."""
    check_file(path, np.inf)
    try:
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except Exception:  # NumPy reports a bad header in half a dozen ways
        raise ValueError(f"{path} is not a whole .npy file of numbers") from None


def _read_npy(path: Path) -> Numbers:
    array = mapped(path)
    if array.size > MOST_SITES:
        raise ValueError(f"{path} has {array.size:,} entries, above the limit of {MOST_SITES:,}")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{path} holds values of type {array.dtype}, not real numbers")
    return np.array(array)


def _parse(text: str, is_mask: bool, may_be_complex: bool) -> Numbers:
    lines = [
        (number, line if is_mask else re.sub(r"\s+(#|%|!|//) .*", "", line))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" ") and not _is_remark(line, is_mask)
    ]
    delimiter = next((d for d in ";\t," if any(d in line.strip() for _, line in lines)), None)
    rows = [(number, _cells(line, delimiter, is_mask)) for number, line in lines]
    filled = [i for i, (_, cells) in enumerate(rows) if cells]
    if not filled:
        raise ValueError("the grid is empty")
    rows = _without_counters(rows[filled[0] : filled[-1] + 1], is_mask)
    width, values = len(rows[0][1]), dict[str, complex]()
    for number, cells in rows:
        for cell in sorted(set(cells).difference(values), key=cells.index):
            is_complex = may_be_complex and cell.rstrip(")").lower().endswith(("j", "i", "im"))
            if (value := _complex(cell) if is_complex else _number(cell, is_mask)) is None:
                raise ValueError(_fault(number, cells, cell, is_mask, number == rows[0][0]))
            values[cell] = value
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line {rows[0][0]} has {width}. "
                "Every cell needs a number, and so does one that stands for 0"
            )
    return np.array([[values[cell] for cell in cells] for _, cells in rows])


def _is_remark(line: str, is_mask: bool) -> bool:
    is_hashed = _HASHED.match(line) and (not is_mask or _HASHED_IN_MASK.match(line))
    return bool(is_hashed or _REMARK.match(line))


def _fault(number: int, cells: list[str], cell: str, is_mask: bool, is_first: bool) -> str:
    """Why a cell of that line cannot be read."""
    place, numbers = f"line {number}, column {cells.index(cell) + 1}", list(map(number_in, cells))
    counters = [[None, *range(start, start + len(cells) - 1)] for start in (0, 1)]
    is_header = set(numbers) == {None} or (numbers in counters and not cell)
    if not cell:
        fault = "is empty. Write 0 if that is meant"
    elif _MISSING.fullmatch(cell) and not (is_mask and ".." in cell):
        fault = f"holds {cell!r}, which marks a missing value. Fill in a number"
    else:
        plain = "a number with a decimal point and no separator of thousands"
        fault = f"holds {cell!r}, not {'0 or 1' if is_mask else plain}"
        is_header |= numbers[0] is None and cells[0][:1].isalpha()
    return f"{place} {fault}" + ". A grid has no header or index" * (is_first and is_header)


def _without_counters(rows: Rows, is_mask: bool) -> Rows:
    """The rows without the numbers of the columns and rows that pandas writes by default."""

    def counts(cells: list[str]) -> bool:
        return all(_number(cell, False) == i for i, cell in enumerate(cells))

    (_, header), *body = rows
    index = [cell for _, cells in body for cell in cells[:1]]
    if body and header[0] == "" and counts(header[1:]) and counts(index):
        return [(number, cells[1:]) for number, cells in body]
    return body if body and is_mask and len(header) > 2 and counts(header) else rows


def _cells(line: str, delimiter: str | None, is_mask: bool) -> list[str]:
    if delimiter is None:
        cells = [cell.strip('"') for cell in line.split()]
        is_drawn = is_mask and len(cells) == 1 and re.fullmatch(r"[01]+|[#.]+", cells[0])
        return list(cells[0]) if is_drawn else cells
    return cells_of(line, delimiter)


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes and spaces, up to the last that holds anything."""
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _complex(cell: str) -> complex | None:
    """A number as NumPy, MATLAB, Julia or a spreadsheet writes it."""
    plain = re.sub(r"im?(?=\)?$)", "j", respelt(cell.lower().replace(" ", "")))
    try:
        return complex(plain.replace("+-", "-").replace(",", ".").replace("_", "?"))
    except ValueError:
        return None


def _number(cell: str, is_mask: bool) -> float | None:
    if is_mask and (known := (_WORDS | _DRAWN).get(cell.lower())) is not None:
        return known
    value = number_in(cell)
    return value if not is_mask or value in (0, 1, 255) else None


def respelt(text: str) -> str:
    """The numbers in a text with their minus signs and exponents as Python writes them."""
    return _EXPONENT.sub(r"\1e", text.replace("−", "-"))


def number_in(cell: str) -> float | None:
    """The number in a cell, with a decimal point or comma, or None if it is not plainly one."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell):  # a thousand and more, or just over one?
        return None
    try:
        return float(respelt(cell.replace(",", ".")).replace("_", "?"))
    except ValueError:
        return None
