"""The derived equations against the recurrence, and against Shtanko and Lloyd's equations."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic.stencils import pair_stencil

gamma, v, t, s, a = sp.symbols("gamma v t s a")


def shift(n, axis, by):
    return tuple(x + by * (k == axis) for k, x in enumerate(n))


@pytest.mark.parametrize(("dim", "order"), [(1, 7), (2, 12), (3, 4)])
def test_stencils_follow_the_recurrence(dim, order):
    """∂t f_n = −γ [η > 0] f_n − v Σ_k (D^L_k f_(n+e_k) + D^R_k f_(n−e_k)), with f_0 = 2vP."""
    stencils, zero = symbolic.derive(dim, order).stencils(), (0,) * dim
    ball = [n for n in product(range(-order, order + 1), repeat=dim) if np.abs(n).sum() <= order]
    assert len(stencils) == (len(ball) + 1) // 2
    for n, stencil in stencils.items():
        wanted = Counter()
        for k, (step, at, sign) in product(
            range(dim), [(1, 0, -1), (1, -1, 1), (-1, 1, -1), (-1, 0, 1)]
        ):
            m, r = shift(n, k, step), shift(zero, k, at)
            if np.abs(m).sum() <= order:
                if m not in stencils:
                    m, r = tuple(-np.array(m)), tuple(np.add(r, m))
                wanted[m, r] += Fraction(sign * (2 if m == zero else 1), 2 if n == zero else 1)
        assert {(hop.offset, hop.shift): hop.weight for hop in stencil.hops} == wanted
        assert sum(weight for _, weight in stencil.dephasing) == (n != zero)
        assert all(type(hop.weight) is Fraction for hop in stencil.hops)


def test_the_pair_stencil_is_the_lindblad_equation():
    rng, rule = np.random.default_rng(0), pair_stencil()
    h, rho = (m + m.conj().T for m in rng.normal(size=(2, 4, 4)) + 1j * rng.normal(size=(2, 4, 4)))
    rates, leaks = rng.uniform(size=(2, 4))
    wanted = -1j * (h @ rho - rho @ h)
    for site, rate, leak in zip(map(np.diag, np.eye(4)), rates, leaks, strict=True):
        wanted += rate * site @ rho @ site - (rate + leak) * (site @ rho + rho @ site) / 2
    decay = sum(
        np.add.outer(float(near) * values, float(far) * values)
        for (near, far), values in [(rule.dephasing, rates), (rule.reservoir, leaks)]
    )
    np.fill_diagonal(decay, float(rule.own_dephasing) * rates + float(rule.own_reservoir) * leaks)
    np.testing.assert_allclose(rule.left * h @ rho + rule.right * rho @ h - decay * rho, wanted)


class Fields:
    def __init__(self, dim):
        self.dim, self.r = dim, sp.symbols("x y z")[:dim]
        self.P = sp.Function("P")(*self.r, t)
        self.J = [sp.Function(f"J_{x}")(*self.r, t) for x in self.r]

    def f(self, *axes):
        n = ",".join(str(axes.count(k)) for k in range(self.dim))
        return sp.Function(f"f_({n})")(*self.r, t)


def rates(dim, order, form):
    return {eq.lhs.expr: eq.rhs for eq in symbolic.derive(dim, order).equations(form)}


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_continuum_form_is_the_papers_equations_4_5_and_8(dim):
    u, found = Fields(dim), rates(dim, 2, "continuum")
    r, axes = u.r, range(dim)
    wanted = {u.P: -sum(u.J[k].diff(r[k]) for k in axes)}
    for k in axes:
        # F⁺ = −f and F⁻ = f, once the sign of the paper's definition of f_n is corrected.
        stress = -v * u.f(k, k).diff(r[k]) + v * sum(
            (-u.f(k, j) - u.f(k, j)).diff(r[j]) for j in axes if j != k
        )
        wanted[u.J[k]] = -gamma * u.J[k] - 2 * v**2 * u.P.diff(r[k]) + stress
        wanted[u.f(k, k)] = -(-gamma * -u.f(k, k) + v * u.J[k].diff(r[k]))
    for k, j in combinations(axes, 2):
        wanted[u.f(k, j)] = -gamma * u.f(k, j) - v * u.J[k].diff(r[j]) - v * u.J[j].diff(r[k])
    assert found.keys() == wanted.keys()
    assert all(sp.expand(found[name] - wanted[name]) == 0 for name in wanted)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_hydrodynamic_form_at_order_2_is_the_papers_equation_9_as_grouped_there(dim):
    u, found = Fields(dim), rates(dim, 2, "hydrodynamic")
    for k, x in enumerate(u.r):
        others = [j for j in range(dim) if j != k]
        viscous = u.J[k].diff(x, 2) + sum(
            2 * u.J[k].diff(u.r[j], 2) + 2 * u.J[j].diff(x, u.r[j]) for j in others
        )
        assert found[u.J[k]] == -gamma * u.J[k] - 2 * v**2 * u.P.diff(x) + v**2 / gamma * viscous


def test_kernel_has_the_reference_series():
    q, x, y = sp.symbols("q q_x q_y")
    chain = symbolic.derive(1, 4).memory_kernel(q, 0, gamma, v, series=True)
    assert chain[0] == -(v**2) * q**2 / gamma + v**4 * q**4 / gamma**3 - 2 * v**6 * q**6 / gamma**5
    plane = symbolic.derive(2, 3).memory_kernel((x, y), 0, gamma, v, series=True)
    xx = -(v**2) / gamma * (x**2 + 2 * y**2) + v**4 / gamma**3 * (x**4 + 8 * x**2 * y**2 + 2 * y**4)
    xy = -(v**2) / gamma * 2 * x * y + v**4 / gamma**3 * 4 * x * y * (x**2 + y**2)
    assert (
        sp.expand(plane[0, 0] - xx)
        == sp.expand(plane[0, 1] - xy)
        == sp.expand(plane[1, 0] - xy)
        == 0
    )


@pytest.mark.parametrize(("dim", "order"), [(1, 4), (2, 3), (2, 4), (3, 3)])
def test_order_m_has_the_kernel_right_through_degree_2m_minus_2_and_no_further(dim, order):
    q = [v * k for k in (2, 3, 5)[:dim]]
    exact = symbolic.derive(dim, order).memory_kernel(q, 0, 1, 1)[0, 0]
    better = symbolic.derive(dim, order + 1).memory_kernel(q, 0, 1, 1, series=True)[0, 0]
    above, below = sp.fraction(sp.cancel(exact - better))
    assert below.subs(v, 0) != 0
    assert min(sp.Poly(above, v).monoms()) == (2 * order,)


@pytest.mark.parametrize(("dim", "order"), [(1, 1), (1, 5), (2, 2), (2, 6), (3, 4)])
def test_symbolic_and_numerical_kernels_agree(dim, order):
    q, hierarchy = [sp.Rational(k, 7) for k in (2, -3, 5)[:dim]], symbolic.derive(dim, order)
    exact = hierarchy.memory_kernel(q, s, 1, 2).subs(s, sp.I / 4)
    found = hierarchy.memory_kernel([float(k) for k in q], 0.25j, 1.0, 2.0)
    np.testing.assert_allclose(np.array(found, complex), np.array(exact, complex), rtol=1e-12)


def test_1d_kernel_approaches_the_square_root():
    root = 0.75 - np.sqrt(0.75**2 + 2**2)
    errors = [
        abs(float(symbolic.derive(1, n).memory_kernel([2.0], 0.5, 1, 1)[0]) - root)
        for n in (4, 10, 40)
    ]
    assert errors[0] > 10 * errors[1] > 1e-3
    assert errors[2] < 1e-11


@pytest.mark.parametrize("accuracy", [2, 4, 6, 8])
def test_staggered_weights_differentiate_polynomials_exactly(accuracy):
    hops = symbolic.derive(1, 1).stencils(accuracy, model="continuum")[(1,)].hops
    slopes = [
        sum(h.weight * (h.shift[0] - Fraction(1, 2)) ** n for h in hops)
        for n in range(accuracy + 2)
    ]
    assert slopes[:-1] == [0, -2] + [0] * (accuracy - 1)
    assert slopes[-1] != 0


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: symbolic.derive(4, 2), "dim"),
        (lambda: symbolic.derive(2, True), "order"),
        (lambda: symbolic.derive(2, 10**6), "limit"),
        (lambda: symbolic.derive(3, 2, field=True), "dim=2"),
        (lambda: symbolic.derive(3, 60).latex(), "limit in 3D is order 14"),
        (lambda: symbolic.derive(3, 500).stencils(), "limit"),
        (lambda: symbolic.derive(3, 12).memory_kernel((s, s, s), 0, 1, 1), "limit"),
        (lambda: symbolic.derive(2, 2).equations("hydro"), "'hydrodynamic'"),
        (lambda: symbolic.derive(2, 2, potential=True).text("continuum"), "only on the lattice"),
        (lambda: symbolic.derive(2, 2, varying_dephasing=True).text("kernel"), "uniform"),
        (lambda: symbolic.derive(2, 2).memory_kernel([1], 0, 1, 1), "2 entries"),
    ],
)
def test_bad_requests_are_refused(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()


def test_text_is_never_evaluated():
    with pytest.raises(TypeError, match="gamma"):
        symbolic.derive(1, 2).memory_kernel([1], 0, "1 + 1", 1)
