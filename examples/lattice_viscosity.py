"""Viscous flow on the square and triangular lattices. Only the second is isotropic."""

import re

import matplotlib.pyplot as plt
import numpy as np
import sympy
from sympy.core.function import AppliedUndef

import symbolic

x, y, gamma, v, angle = sympy.symbols("x y gamma v angle")


def shear_viscosity(hierarchy):
    """In units of v²/γ, for a flow across a wavevector that makes an angle with the x axis."""
    momentum = hierarchy.equations("hydrodynamic")[1:]
    cos, sin = sympy.cos(angle), sympy.sin(angle)
    # This flow has no divergence, and at the origin only its viscous force is not zero.
    profile = (x * cos + y * sin) ** 2 / 2
    flow = {"J_x": -sin * profile, "J_y": cos * profile, "P": 0}
    forces = [
        equation.rhs.subs({f: flow[f.name] for f in equation.rhs.atoms(AppliedUndef)}).doit()
        for equation in momentum
    ]
    return sympy.simplify((cos * forces[1] - sin * forces[0]).subs({x: 0, y: 0, gamma: 1, v: 1}))


def printed(hierarchy):
    """The rows of the page's LaTeX, without the marks that Matplotlib does not know."""
    blocks = re.findall(r"begin\{align\}\n(.*?)\n\\end", hierarchy.latex("hydrodynamic"), re.DOTALL)
    rows = re.sub(r"&|\\notag|\\big[lr]|\\\\", "", "\n".join(blocks)).splitlines()
    return "\n".join(f"${row.strip()}$" for row in rows)


def draw():
    figure = plt.figure(figsize=(10, 6), layout="constrained")
    angles, viscosities = np.linspace(0, 2 * np.pi, 361), {}
    for name, panel in zip(("square", "triangular"), figure.subfigures(1, 2), strict=True):
        hierarchy = symbolic.derive(name, order=2)
        viscosities[name] = shear_viscosity(hierarchy)
        grid = panel.add_gridspec(2, 1, height_ratios=(1, 3))
        page, ax = panel.add_subplot(grid[0]), panel.add_subplot(grid[1], projection="polar")
        panel.suptitle(f"{name.capitalize()} lattice, order 2")
        page.text(0.05, 0, printed(hierarchy), size=13, linespacing=1.8, math_fontfamily="cm")
        page.set_axis_off()
        ax.plot(angles, np.vectorize(sympy.lambdify(angle, viscosities[name]))(angles))
        ax.set(ylim=(0, 2.5), yticks=(1, 2), rlabel_position=45)
        ax.set_xlabel("shear viscosity in v²/γ, by the direction of the wavevector")
    return figure, viscosities


if __name__ == "__main__":
    draw()[0].savefig("lattice_viscosity.png", dpi=120)
