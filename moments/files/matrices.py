"""Tables from files, with their first row first: a Hamiltonian, or the positions of its sites."""

import io
import re
import zipfile
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moments.files import grids
from moments.files.text import check_file, read_text
from moments.inputs.matrices import require_room
from moments.runtime import memory

MOST_MARKET = 1e9  # bytes

_INDEX = r"\+?0*[1-9][0-9]*"
_VALUE = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf|infinity)"


def read_matrix(path: Path, name: str) -> Any:
    """A dense or sparse matrix. In an archive of several arrays it is the one of that name."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return grids.mapped(path)
    if suffix == ".npz":
        return _from_archive(path, name)
    if suffix not in (".mtx", ".mm", *grids.TEXT_SUFFIXES):
        raise ValueError(
            f"{path}: cannot read a {path.suffix} file here. Save it as .npy, .npz, .mtx, .csv "
            "or .txt"
        )
    is_market = suffix in (".mtx", ".mm")
    text = read_text(path, MOST_MARKET if is_market else grids.MOST_TEXT)
    if not (is_market or text.lstrip().lower().startswith("%%matrixmarket")):
        return grids.rows_of(path, text, may_be_complex=True)
    try:
        return _from_market(text)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is not a valid Matrix Market file: {error}") from None


def _from_archive(path: Path, name: str) -> Any:
    check_file(path, np.inf)
    try:
        with zipfile.ZipFile(path) as archive:
            memory.require(2 * sum(x.file_size for x in archive.infolist()), f"Loading {path}")
        with np.load(path, allow_pickle=False) as arrays:
            names = list(arrays)
            if name in names or len(names) == 1:
                return arrays[name if name in names else names[0]]
        if {"format", "shape", "data"} <= set(names):
            matrix = sparse.load_npz(path)
            if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless told not to
                matrix.check_format(full_check=True)
            return matrix
    except MemoryError:
        raise
    except Exception:  # zipfile, NumPy and SciPy report damage in a dozen ways
        raise ValueError(f"{path} is not a whole .npz archive of plain arrays") from None
    raise ValueError(f"{path} holds the arrays {', '.join(names)}, and none is called {name!r}")


def _from_market(text: str) -> Any:
    """SciPy reads 1.2.3 as 1.2, skips spare columns and adds up repeats, so all is checked here."""
    from scipy.io import mminfo, mmread

    banner, _, rest = text.strip().partition("\n")
    words = re.sub(r"(unsigned-)?integer|double", "real", banner.lower()).split()
    if len(words) != 5 or words[0] != "%%matrixmarket":
        raise ValueError("it must start like '%%MatrixMarket matrix coordinate real symmetric'")
    body = grids.respelt(re.sub(r"%.*", "", rest).lower())
    sizes, *lines = [" ".join(line.split()) for line in body.split("\n") if line.strip()] or [""]
    indices = 2 * (words[2] == "coordinate")
    if not re.fullmatch(" ".join([r"\+?[0-9]+"] * (3 if indices else 2)), sizes):
        wanted = "rows, columns and entries" if indices else "rows and columns"
        raise ValueError(
            f"the header must be followed by the numbers of {wanted}, not {sizes[:60]!r}"
        )
    forms = [_INDEX] * indices + [_VALUE] * {"pattern": 0, "complex": 2}.get(words[3], 1)
    entry = re.compile(" ".join(forms))
    if odd := next(filterfalse(entry.fullmatch, lines), None):
        raise ValueError(f"the entry {odd[:60]!r} {_fault(odd.split(), forms)}")
    side = int(sizes.split()[0])
    if (
        not indices
        and words[4] in ("symmetric", "hermitian")
        and 2 * len(lines) != side * (side + 1)
    ):
        raise ValueError(f"it has {len(lines)} entries, and not one triangle of {side} rows")
    banner = " ".join(["%%MatrixMarket", *words[1:]])
    data = "\n".join([banner, sizes, *lines, ""]).replace("+", "").encode()
    rows, _, entries, *_ = mminfo(io.BytesIO(data))
    require_room(rows, entries)
    matrix = mmread(io.BytesIO(data))
    if sparse.issparse(matrix):
        places, counts = np.unique([matrix.row, matrix.col], axis=1, return_counts=True)
        if (counts > 1).any():
            i, j = places[:, counts.argmax()] + 1
            raise ValueError(f"the entry {i} {j} is given twice, or in both triangles")
    return matrix


def _fault(words: list[str], forms: list[str]) -> str:
    if len(words) != len(forms):
        return f"does not have the {len(forms)} numbers of its header"
    word, form = next(x for x in zip(words, forms, strict=True) if not re.fullmatch(x[1], x[0]))
    wanted = "a whole number, counted from 1" if form == _INDEX else "a number with a decimal point"
    return f"has {word[:30]!a} in place of {wanted}"


def lists_entries(table: Any) -> bool:
    """Whether a table could be rows of ``i j value``, which are taken for a matrix in vain."""
    if not isinstance(table, np.ndarray) or table.ndim != 2 or table.dtype.kind not in "iufc":
        return False
    pairs = table[:, :2]
    return bool(
        table.shape[1] in (2, 3, 4)
        and table.shape != (2, 2)
        and (pairs == np.rint(np.abs(pairs))).all()
        and len(np.unique(pairs.real, axis=0)) == len(pairs)
    )
