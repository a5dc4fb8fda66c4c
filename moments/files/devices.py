"""Device files: from TOML to a sample of any kind, with errors that name the file and the key."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moments.device import Device
from moments.files import networks, stock, syntax
from moments.files.grids import MOST_SITES
from moments.files.scattered import Scatter
from moments.files.schema import DeviceFile
from moments.files.shapes import TIE, Canvas, check_work, outline
from moments.files.starter import check_is_device_file
from moments.files.syntax import blaming
from moments.files.text import read_text
from moments.lead import Lead
from moments.linalg.arrays import Bools
from moments.network import Network, Sample
from moments.sheet import Sheet
from moments.sheets.extra import require_extra
from moments.sheets.files.reading import is_layout
from moments.sheets.files.schema import SheetFile, describes_sheet, prepared

MOST_BYTES = 4e6


def read_device(
    path: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Sample | Sheet:
    """The sample that a TOML file describes.

    That is a `Sheet` if it has an outline, a `Network` if it has a lattice or a Hamiltonian, and
    otherwise a `Device`.

    Parameters
    ----------
    path
        A file, or ``"example:NAME"`` for one that ships with the package.
    overrides
        Values that replace the file's own, by dotted keys such as ``"leads.source.current"``
        or ``"geometry.0.disc.radius"``. A sheet's may have units, as in ``{"field": "50 mT"}``.

    Examples
    --------
    >>> read_device("example:two_contacts", {"dephasing": 0.5}).dephasing
    0.5
    """
    file = stock.resolve(path)
    check_is_device_file(file)
    if is_layout(file):
        raise ValueError(
            f"{file} is a layout, and a sheet needs a few lines more. 'moments plot' draws its "
            "layers, and prints those lines"
        )
    text = read_text(file, MOST_BYTES)
    with blaming(str(file)):
        content = syntax.parse(text)
        if is_sheet := describes_sheet(content):
            overrides = prepared(content, overrides or {})
        for key, value in (overrides or {}).items():
            with blaming(key):
                syntax.override(content, key, value)
        if not is_sheet:
            return _build(DeviceFile.validated(content), file.parent)
        require_extra()
        from moments.sheets.files.build import build

        return build(SheetFile.validated(content), file.parent)


def read_lattice(path: str | PathLike[str], overrides: Mapping[str, Any]) -> Sample:
    """For what only a device or a network can do."""
    if isinstance(sample := read_device(path, overrides), Sheet):
        raise ValueError(f"{path} is a sheet, which has only steady states. This needs a lattice")
    return sample


def _build(spec: DeviceFile, folder: Path) -> Sample:
    if spec.lattice is not None:
        return _network(spec, *networks.cut(spec, spec.lattice, folder))
    if spec.hamiltonian is not None:
        return _network(spec, *networks.given(spec, folder))
    canvas, mask = _sample(spec, folder)
    plain = {"velocity", "spacing", "model", "periodic", "walls", "drive", "field"}
    leads = _leads(spec, canvas)
    return Device(mask, leads=leads, **spec.model_dump(include=plain) | _quantities(spec, canvas))


def _network(spec: DeviceFile, scatter: Scatter, hamiltonian: sparse.csr_array) -> Network:
    leads, quantities = _leads(spec, scatter), _quantities(spec, scatter)
    potential = sparse.diags_array(np.full(scatter.shape, quantities.pop("potential", 0.0)))
    return Network(hamiltonian + potential, leads=leads, positions=scatter.points, **quantities)


def _quantities(spec: DeviceFile, canvas: Canvas | Scatter) -> dict[str, Any]:
    values = {}
    for name in ("dephasing", "source", "potential", "loss"):
        if (quantity := getattr(spec, name)) is not None:
            with blaming(name):
                values[name] = canvas.values(quantity)
    return values


def _leads(spec: DeviceFile, canvas: Canvas | Scatter) -> dict[str, Lead]:
    """Where two leads abut, a centre on the edge between them goes to neither."""
    leads, claims = {}, np.zeros(canvas.shape, np.uint16)
    for name, contact in spec.leads.items():
        with blaming(f"leads.{name}"):
            values = contact.model_dump(include={"current", "density", "rate"})
            leads[name] = Lead(canvas.cells(contact), **values)
            claims += leads[name].sites
    shared = claims > 1
    for name, lead in leads.items():
        if (lead.sites & shared).any():
            own = (lead.sites & ~shared) | canvas.inside(spec.leads[name], with_edge=False)
            leads[name] = replace(lead, sites=own if own.any() else lead.sites)
    return leads


def _sample(spec: DeviceFile, folder: Path) -> tuple[Canvas, Bools]:
    picture = outline(spec, folder, len(spec.size) if spec.size else None)
    sides = [np.ceil(length / spec.spacing - 0.5 - TIE) for length in spec.size or ()]
    if picture is not None and not sides:
        sides = list(picture.mask.shape)
    cells = np.prod(np.minimum(sides, 1e100), dtype=float)
    if not 1 <= cells <= MOST_SITES:
        raise ValueError(
            f"size: at spacing {spec.spacing:g} the grid has {cells:.3g} cells, and the limits are "
            f"1 and {MOST_SITES:,}. Are size and spacing in the same unit?"
        )
    check_work(len(spec.shapes()), cells)

    canvas = Canvas(tuple(map(int, sides)), spec.spacing, folder, picture.areas if picture else {})
    mask = np.full(canvas.shape, not spec.geometry or spec.geometry[0].cut)
    if picture is not None:
        with blaming("mask"):
            mask[...] = canvas.fitted(picture.mask)
    for i, piece in enumerate(spec.geometry):
        with blaming(f"geometry.{i}"):
            mask[canvas.cells(piece)] = not piece.cut
    return canvas, mask
