"""What holds at a wall and on each kind of lead, from the rules and stencils the solver reads."""

from fractions import Fraction
from itertools import product

from symbolic import master
from symbolic.offsets import Offset, add, independent_offsets, opposite, order_of, unit
from symbolic.pairs import Pair
from symbolic.printing import fields, general
from symbolic.printing import notation as nt
from symbolic.printing.notation import AXES, ONE, Glyph
from symbolic.printing.page import Equation, Group, Sections, Term, grouped
from symbolic.terms import continuum_gradients, continuum_rate
from symbolic.truncation import Truncation
from symbolic.walls import reflection, stops_wall_currents

_LEAD_DENSITY = nt.symbol("P", "L")
_FEED = nt.ratio(1, nt.symbol("I", "L"), nt.symbol("W", "L"))


def exist(truncation: Truncation, form: str) -> bool:
    """Whether a form prints conditions. Above order 2 the hydrodynamic one is only an expansion."""
    solvable = form in ("lattice", "continuum") or (form == "hydrodynamic" and truncation.order < 3)
    return solvable and truncation.walls is not None


def sections(truncation: Truncation, form: str, equations: Sections) -> Sections:
    """The conditions that complete the equations of a form, by the place where they hold."""
    bulk = [equation for section in equations.values() for equation in section]
    if form == "lattice":
        return _on_the_lattice(truncation, bulk)
    if not truncation.is_square:
        raise ValueError(
            f"The walls of the form {form!r} are known for the square lattice only: on another "
            "they depend on how the edge is cut. Use the form 'lattice', or leave out the walls"
        )
    offsets = independent_offsets(
        (truncation.order,) * truncation.dim, truncation.order, "continuum"
    )
    gamma = fields.placed(truncation, fields.RESERVOIR, timed=False)
    rows = [
        (Pair(0, 0, n), equation, [(continuum_rate(n, "reservoir"), gamma)])
        for n, equation in zip(offsets, bulk, strict=False)
    ]
    on_leads = _on_leads(truncation, rows)
    at_wall = _continuum_wall
    if form == "hydrodynamic":
        at_wall = _hydrodynamic_wall
        on_leads["On a reservoir"][1:] = [_damped_momentum(truncation, n) for n, *_ in rows[1:]]
    walls = {
        f"At a {truncation.walls} wall normal to ${AXES[axis]}$": at_wall(truncation, offsets, axis)
        for axis in range(truncation.dim)
    }
    return walls | on_leads


def _on_the_lattice(truncation: Truncation, bulk: list[Equation]) -> Sections:
    if truncation.is_square:
        kept = [Pair(0, 0, offset) for offset in truncation.stencils()]
    else:
        kept = [pair for pair in general.orders_of(truncation) if pair.is_kept]
    result = {}
    for site in range(len(truncation.lattice.basis)):
        which = f"site ${site}$ of the cell" if len(truncation.lattice.basis) > 1 else "the site"
        result[f"Where {which} $r$ is outside the sample"] = [
            Equation(fields.placed(truncation, fields.label(truncation, pair), shift), [])
            for pair in kept
            for end, shift in ((pair.first, None), (pair.second, opposite(pair.offset)))
            if end == site and not pair.is_density
        ]
    if stops_wall_currents(str(truncation.walls), "lattice") and truncation.dim > 1:
        result["No slip, around the same site"] = _wall_currents(truncation)
    rows = []
    for pair, equation in zip(kept, bulk, strict=True):
        weights = master.local_weights(truncation.dim, pair.is_density)["reservoir"]
        rows.append((pair, equation, fields.at_ends(truncation, fields.RESERVOIR, pair, weights)))
    walls = {place: equations for place, equations in result.items() if equations}
    return walls | _on_leads(truncation, rows)


def _wall_currents(truncation: Truncation) -> list[Equation]:
    """The far sides of the plaquettes that have a corner at r."""
    axes = [unit(truncation.dim, axis) for axis in range(truncation.dim)]
    return [
        Equation(fields.current(truncation, bond, shift), [])
        for bond, across in product(axes, repeat=2)
        if bond != across
        for side in (across, opposite(across))
        for shift in (side, add(side, opposite(bond)))
    ]


def _on_leads(truncation: Truncation, rows: list[tuple[Pair, Equation, list[Term]]]) -> Sections:
    """``rows`` holds each pair's equation away from the leads, and its weighted rates Γ."""
    fed, held, coupled = [], [], []
    for pair, equation, rates in rows:
        own = fields.placed(truncation, fields.label(truncation, pair))
        as_above = grouped([(Fraction(1), Glyph(equation.expr.rhs, "…", r"\ldots"))])
        if pair.is_density:
            fed.append(Equation(equation.left, as_above + grouped([(Fraction(1), _FEED)])))
            held.append(Equation(own, grouped([(Fraction(1), _LEAD_DENSITY)])))
            ((weight, gamma),) = rates
            loss = grouped([(-weight, own), (weight, _LEAD_DENSITY)], gamma)
        else:
            loss = grouped(fields.negated(rates), suffix=own)
        coupled.append(Equation(equation.left, as_above + loss))
    return {"On a current lead": fed, "On a held lead": held, "On a reservoir": coupled}


def _vanishing_fluxes(
    truncation: Truncation, offsets: list[Offset], axis: int
) -> list[dict[Offset, Fraction]]:
    """The sums of unknowns that vanish on a wall.

    An unknown that a wall reflects unchanged has no flux through it. That flux holds unknowns that
    change sign, and mostly each of them vanishes. But no-slip walls at an odd order leave one
    condition fewer, and then only sums do.
    """
    fluxes = [
        {
            m: w
            for (m, along), w in continuum_gradients(n, truncation.order).items()
            if along == axis
        }
        for n in offsets
        if reflection(n, axis, str(truncation.walls)) > 0
    ]
    zero: set[Offset] = set()
    for flux in fluxes + fluxes[::-1]:  # each links neighbouring orders, so two passes do
        if len(left := flux.keys() - zero) == 1:
            zero |= left
    singles = [{n: Fraction(1)} for n in offsets if n in zero]
    return singles + [flux for flux in fluxes if flux.keys() - zero]


def _continuum_wall(truncation: Truncation, offsets: list[Offset], axis: int) -> list[Equation]:
    equations = []
    for flux in _vanishing_fluxes(truncation, offsets, axis):
        lowest, *others = sorted(flux, key=order_of)
        right = [(-flux[n] / flux[lowest], fields.unknown(truncation, n)) for n in others]
        equations.append(Equation(fields.unknown(truncation, lowest), grouped(right)))
    return equations


def _hydrodynamic_wall(truncation: Truncation, offsets: list[Offset], axis: int) -> list[Equation]:
    """Order 2 is a sum of slopes of J, and a J that is zero on the wall has none along it."""
    zero = [n for (n,) in _vanishing_fluxes(truncation, offsets, axis)]
    equations = [Equation(fields.unknown(truncation, n), []) for n in zero if order_of(n) == 1]
    for stress in (n for n in zero if order_of(n) == 2):
        (slope,) = (
            nt.derivative(fields.unknown(truncation, n), [1], AXES[along])
            for n, along in continuum_gradients(stress, 2)
            if along == axis or n not in zero
        )
        equations.append(Equation(slope, []))
    return equations


def _damped_momentum(truncation: Truncation, pair: Pair) -> Equation:
    """The equation of J where Γ adds to the decay of the stress too, and so enters its slope."""
    gamma = fields.placed(truncation, fields.RESERVOIR, timed=False)
    own = fields.unknown(truncation, pair.offset)

    def decay(n: Offset) -> list[Term]:
        return [(continuum_rate(n), nt.gamma), (continuum_rate(n, "reservoir"), gamma)]

    def slope(field: Glyph, axis: int) -> Glyph:
        return nt.derivative(field, [1], AXES[axis])

    pressure, viscous = [], []
    for (n, axis), weight in continuum_gradients(pair.offset, truncation.order).items():
        if not any(n):
            pressure.append((weight, slope(fields.unknown(truncation, n), axis)))
            continue
        total = Group(1, ONE, decay(n), ONE).expr
        viscosity = Glyph(nt.v.expr**2 / total, "ν", r"\nu")
        for (m, along), inner in continuum_gradients(n, 2).items():
            stress = nt.times(viscosity, slope(fields.unknown(truncation, m), along))
            viscous.append((weight * inner, slope(nt.bracketed(stress), axis)))
    damping = grouped(fields.negated(decay(pair.offset)), suffix=own)
    forces = [group for term in viscous for group in grouped([term])]
    return fields.rate(own, damping + grouped(pressure, nt.power(nt.v, 2)) + forces)
