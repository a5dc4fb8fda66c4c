"""Equations for a paper: the first correction to viscous flow, as text, LaTeX and SymPy."""

import io
import sys
from pathlib import Path

import sympy

import symbolic


def transverse_kernel(order=3):
    """K_yy for a flow along y that varies along x, as in a channel."""
    q, gamma, v = sympy.symbols("q gamma v", positive=True)
    return sympy.factor(symbolic.derive(2, order).memory_kernel((q, 0), 0, gamma, v)[1, 1])


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a code page such as cp1252 has no ∂ or γ
    hierarchy = symbolic.derive(dim=2, order=3)
    print(hierarchy.text("hydrodynamic"))
    print("\nIn a channel, K_yy =", transverse_kernel())
    document = hierarchy.latex("hydrodynamic", standalone=True)
    Path("printed_equations.tex").write_text(document, encoding="utf-8")
