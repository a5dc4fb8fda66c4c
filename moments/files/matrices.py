"""Tables from files, with their first row first: a Hamiltonian, or the positions of its sites."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moments.files import grids
from moments.files.text import check_file, read_text
from moments.inputs.matrices import require_room
from moments.runtime import memory

MOST_MARKET = 1e9  # bytes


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
    """SciPy reads 1,5 as 1, skips spare columns and adds up repeats, so those are caught here."""
    from scipy.io import mminfo, mmread

    banner, _, rest = text.replace("−", "-").strip().partition("\n")
    words = banner.lower().replace("integer", "real").split()
    if len(words) != 5 or words[0] != "%%matrixmarket":
        raise ValueError("it must start like '%%MatrixMarket matrix coordinate real symmetric'")
    body = re.sub(r"(?m)^\s*%.*", "", rest).replace("\xa0", " ").lower()
    if slip := re.search(r"[^\d\s.e+-]", re.sub(r"nan|inf(inity)?", "", body)):
        raise ValueError(f"{slip[0]!a} is no part of a number with a decimal point")
    sizes, *lines = filter(None, map(str.strip, body.split("\n") + ["0"] * (not body.strip())))
    width = 2 * (words[2] == "coordinate") + {"pattern": 0, "complex": 2}.get(words[3], 1)
    if odd := next((line for line in lines if len(line.split()) != width), None):
        raise ValueError(f"the entry {odd[:60]!r} does not have the {width} numbers of its header")
    data = "\n".join([" ".join(["%%MatrixMarket", *words[1:]]), sizes, *lines, ""]).encode()
    rows, _, entries, *_ = mminfo(io.BytesIO(data))
    require_room(rows, entries)
    matrix = mmread(io.BytesIO(data))
    if sparse.issparse(matrix):
        places, counts = np.unique([matrix.row, matrix.col], axis=1, return_counts=True)
        if (counts > 1).any():
            i, j = places[:, counts.argmax()] + 1
            raise ValueError(f"the entry {i} {j} is given twice, or in both triangles")
    return matrix
