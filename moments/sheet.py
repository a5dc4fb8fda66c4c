"""A two-dimensional sample as a laboratory knows it: a drawing and a material, in SI units."""

import hashlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from math import inf
from typing import TYPE_CHECKING, Any

from moments.inputs.digest import fingerprint
from moments.inputs.words import choice
from moments.problem.problem import Problem, problem_of
from moments.sheets import material
from moments.sheets.extra import require_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from moments.sheets.outline import Outline


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """A two-dimensional electron gas of any shape, with ohmic contacts.

    Numbers are in SI units. Quantities of pint, and strings such as ``"6 µm"``, are converted.

    Parameters
    ----------
    outline
        A Shapely polygon, with holes or in several pieces, or a list of vertices.
    contacts
        Name to shape. Each is cut out of the outline. The rim that it then touches absorbs every
        carrier, and emits at the contact's voltage.
    density
        Carriers per m², positive for electrons and negative for holes.
    degeneracy
        4 for graphene and 2 for GaAs. The Fermi wavenumber is √(4π|density|/degeneracy).
    free_path, mobility
        One of the two: the mean free path over which momentum is lost, or the mobility in m²/Vs.
    collision_path
        The mean free path between collisions that conserve momentum.
    field
        In tesla, along z.
    specularity
        The share of carriers that a wall mirrors. The rest leave it diffusely.
    band
        ``"circle"``, or ``"square"`` for the square lattice's band with the same Drude resistance.
        That one has no field, and no mirror off its axes.
    currents, voltages
        Name to amperes into the sample, or to volts. Other contacts float. With neither, 1 µA
        runs from the first contact to the second.
    unit
        The length in metres of one unit of the shapes' coordinates.

    Examples
    --------
    >>> import moments
    >>> from shapely import box
    >>> ends = {"source": box(-1, 0, 0, 1), "drain": box(2, 0, 3, 1)}
    >>> strip = moments.Sheet(
    ...     box(0, 0, 2, 1), ends, unit=1e-6, density=1e16, degeneracy=4, free_path=0.5e-6
    ... )
    >>> round(moments.solve(strip).resistance(), -1)  # ohms
    490.0
    """

    outline: Any
    contacts: Mapping[str, Any]
    _: KW_ONLY
    density: float
    degeneracy: float
    free_path: float = material.NOT_GIVEN
    collision_path: float = inf
    field: float = 0
    specularity: float = 0
    band: str = "circle"
    currents: Mapping[str, float] | None = None
    voltages: Mapping[str, float] | None = None
    unit: float = 1
    mobility: float | None = None

    def __post_init__(self) -> None:
        require_extra()
        from moments.sheets import circuit, drawing

        values = material.checked(vars(self))
        values |= drawing.checked(self.outline, self.contacts, values["unit"])
        for name in ("currents", "voltages"):
            values[name] = circuit.checked(name, getattr(self, name), values["contacts"])
        vars(self).update(values)
        outline = outline_of(self)
        circuit.check_balance(self.currents, self.voltages, outline.names, outline.groups)
        drawing.warn_of_doubts(outline)
        material.warn_of_doubts(values)
        if self.band == "square" and self.specularity:
            drawing.check_walls_follow_axes(outline)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sample and its contacts."""
        from moments.sheets.pictures import plot_sheet

        return plot_sheet(self, ax)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sheet) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __repr__(self) -> str:
        left, bottom, right, top = (1e6 * x for x in outline_of(self).region.bounds)
        words = [f"{right - left:.4g} × {top - bottom:.4g} µm", *material.in_words(vars(self))]
        return f"<Sheet: {', '.join(words)}; contacts {', '.join(map(repr, self.contacts))}>"


@fingerprint.register
def _digest(sheet: Sheet) -> str:
    """Sheets are compared by this, and stored sweeps are found by it, so it must not change."""
    shapes = [sheet.outline.wkb_hex, *((name, x.wkb_hex) for name, x in sheet.contacts.items())]
    values = [getattr(sheet, x.name) for x in fields(sheet)[2:] if x.name != "mobility"]
    return hashlib.sha256(repr(["sheet", shapes, values]).encode()).hexdigest()


@problem_of.register
def _no_lattice(sheet: Sheet) -> Problem:
    raise TypeError(
        "This needs a Device or a Network. A Sheet has steady states alone: use solve, "
        "resistance_matrix, converge, sweep or fit"
    )


def outline_of(sheet: Sheet) -> "Outline":
    """The sheet's rim, as the solvers take it."""
    from moments.sheets.outline import traced

    return traced(sheet.outline, tuple(sheet.contacts.items()), sheet.unit, sheet.band == "circle")


def medium_of(sheet: Sheet) -> material.Medium:
    return material.Medium.of(vars(sheet), abs(outline_of(sheet).axis))


def changed(sheet: Sheet, values: Mapping[str, Any]) -> Sheet:
    """A sheet with other arguments, among them keys such as ``"currents.source"``."""
    tables = ("contacts", "currents", "voltages")
    keys = [f"{table}.{name}" for table in tables for name in sheet.contacts]
    new: dict[str, Any] = {}
    if "mobility" in values:
        new["free_path"] = material.NOT_GIVEN
    if "free_path" in values:
        new["mobility"] = None
    for key, value in values.items():
        choice("parameter", key, [*(x.name for x in fields(sheet)), *keys])
        table, _, name = key.partition(".")
        new[table] = (
            {**(new.get(table, getattr(sheet, table)) or {}), name: value} if name else value
        )
    return replace(sheet, **new)
