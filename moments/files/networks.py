"""The sites and the Hamiltonian of a device file that has a ``lattice`` or a ``hamiltonian``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moments.files.lattices import find_lattice
from moments.files.matrices import lists_entries, read_matrix
from moments.files.scattered import Scatter
from moments.files.schema import DeviceFile
from moments.files.shapes import TIE, check_work, locate, outline
from moments.files.syntax import blaming
from moments.inputs import matrices, sites
from moments.problem.patches import Patch


def cut(spec: DeviceFile, name: str, folder: Path) -> tuple[Scatter, sparse.csr_array]:
    """The lattice's origin is the centre of the first cell, so "square" is a `Device`'s grid."""
    with blaming("lattice"):
        path = locate(folder, name)
        lattice = find_lattice(str(path) if path.is_file() or Path(name).suffix else name.strip())
    picture, size = outline(spec, folder, lattice.dim), np.array(spec.size or ())
    if picture is not None and spec.size is None:
        size = np.multiply(picture.mask.shape, spec.spacing)
    if len(size) != lattice.dim:
        raise ValueError(f"size: the lattice has {lattice.dim} dimensions, not {len(size)}")
    patch = Patch.in_box(lattice, np.full(len(size), -0.5), size / spec.spacing - 0.5 - TIE)
    if not len(patch.points):
        raise ValueError("size: it holds no site. Are size and spacing in the same unit?")
    check_work(len(spec.shapes()), len(patch.points))

    points, areas = (patch.points + 0.5) * spec.spacing, picture.areas if picture else {}
    scatter = Scatter((len(points),), points, spec.spacing, folder, size, areas)
    kept = np.full(len(points), not spec.geometry or spec.geometry[0].cut)
    if picture is not None:
        with blaming("mask"):
            kept = scatter.fitted(picture.mask)
    for i, piece in enumerate(spec.geometry):
        with blaming(f"geometry.{i}"):
            if piece.sites is not None:
                raise ValueError("sites are numbered once the flake is cut. Use a small disc")
            kept[scatter.cells(piece)] = not piece.cut
    if not kept.any():
        raise ValueError("the mask and the geometry leave no site")
    hamiltonian = patch.where(lambda _: kept).hamiltonian(spec.field * spec.spacing**2)
    scatter = replace(scatter, shape=(int(kept.sum()),), points=points[kept])
    return scatter, hamiltonian * (spec.velocity / spec.spacing)


def given(spec: DeviceFile, folder: Path) -> tuple[Scatter, sparse.csr_array]:
    """The matrix and the positions that the file names or holds."""

    def table(name: str) -> Any:
        value = getattr(spec, name)
        with blaming(name):
            return read_matrix(locate(folder, value), name) if isinstance(value, str) else value

    matrix = table("hamiltonian")
    try:
        hamiltonian = matrices.hermitian(matrix)
    except ValueError as error:
        if not lists_entries(matrix):
            raise
        raise ValueError(
            f"{error}. If its rows are a list of entries, 'i j value', write out the whole matrix, "
            "or make it a Matrix Market file: count from 1, and put two lines on top, "
            f"'%%MatrixMarket matrix coordinate real symmetric' and 'N N {len(matrix)}' for N sites"
        ) from None
    count = hamiltonian.shape[0]
    if spec.positions is None:
        return Scatter((count,), None, 1.0, folder), hamiltonian
    stored = table("positions")
    is_row = isinstance(stored, np.ndarray) and stored.shape == (1, count) and count > 1
    points = sites.positions(stored.T if is_row else stored, count)
    check_work(len(spec.shapes()), count)
    i, j = sparse.triu(hamiltonian, 1).coords
    lengths = np.linalg.norm(points[i] - points[j], axis=1)
    spacing = float(lengths[lengths > 0].min()) if lengths.any() else 1.0
    return Scatter((count,), points, spacing, folder), hamiltonian
