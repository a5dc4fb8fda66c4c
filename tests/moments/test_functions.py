"""Functions of position mean what they say about one site, on the edge of a shape too."""

import math

import numpy as np
import pytest

from moments import Lead, Network, State, flake

ROOT3 = np.sqrt(3)
X, Y = np.indices((30, 20)).reshape(2, -1) - 9.0


def on_a_grid(function):
    positions = np.column_stack([X, Y])
    return Network(np.eye(600), dephasing=1, source=function, loss=1, positions=positions).source


@pytest.mark.parametrize(
    "distance",
    [
        lambda x, y: np.linalg.norm([x, y]),
        lambda x, y: np.linalg.norm([x, y], axis=0),
        lambda x, y: np.linalg.norm(np.stack([x, y])),
        lambda x, y: np.sqrt(np.sum(np.array([x, y]) ** 2)),
        lambda x, y: np.sqrt(np.dot(x, x) + np.dot(y, y)),
        lambda x, y: 1.2 * np.max([abs(x), abs(y)]) + 0.1,
        lambda x, y: 2 * np.any([abs(x) > 1, abs(y) > 1]),
        lambda x, y: np.linalg.norm(np.r_[x, y]),
        lambda x, y: 1.2 * np.abs(np.stack([x, y])).max() + 0.1,
        math.hypot,
    ],
)
def test_a_hole_that_is_written_for_one_site_is_cut(distance):
    def shape(x, y):
        return (abs(x) < 4) & (abs(y) < 3) & (distance(x, y) > 1.5)

    assert flake("square", shape, dephasing=1, bounds=[(-6, 6)] * 2).size == 26


def test_a_hole_of_one_site_is_cut_from_a_large_flake():
    def shape(x, y):
        return (abs(x) < 40) & (abs(y) < 30) & ~(np.linalg.norm([x - 17, y + 5]) < 0.5)

    assert flake("square", shape, dephasing=1, bounds=[(-40, 40)] * 2).size == 79 * 59 - 1


@pytest.mark.parametrize(
    ("draw", "spread"),
    [
        (lambda rng: rng.uniform(-1, 1), 3**-0.5),
        (lambda rng: rng.choice([-1, 1]), 1),
        (lambda rng: rng.normal(size=1), 1),
        (lambda rng: 5 if rng.random() < 0.05 else 0, 5 * 0.218),
        (lambda rng: rng.random() < 0.05, 0.218),
    ],
)
def test_a_random_number_is_drawn_for_each_site(draw, spread):
    rng = np.random.default_rng(0)
    noise = on_a_grid(lambda x, y: 0.1 * x + draw(rng)) - 0.1 * X
    assert noise.std() == pytest.approx(spread, rel=0.25)


def test_random_vacancies_are_drawn_for_each_site():
    rng = np.random.default_rng(0)
    cut = flake("square", lambda x, y: (np.hypot(x, y) < 40) & (rng.random() > 0.2), dephasing=1)
    assert cut.size == pytest.approx(0.8 * np.pi * 1600, rel=0.03)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x - x.mean(),
        lambda x, y: 1.0 * ((r := np.linalg.norm(np.stack([x, y]), axis=0)) < r.max() / 2),
        lambda x, y: 1.0 * ((x == np.max(x)) & (abs(y) < 2)),
        lambda x, y: np.linalg.norm([x, y], axis=0) / np.max(np.hypot(x, y)),
        lambda x, y: (r := np.linalg.norm([x, y], axis=0)) / r.max(),
        lambda x, y: np.linalg.norm([x, y], axis=0) * ~(x > 0) + np.arange(600),
        lambda x, y: np.linalg.norm([x, y], axis=0) * ~(x > 0),
        lambda x, y: np.column_stack([x, y]) @ [1, 2],
        lambda x, y: np.random.default_rng(1).uniform(size=len(x)),
        lambda x, y: x + np.arange(600),
    ],
)
def test_a_function_that_is_written_for_arrays_gets_them(function):
    np.testing.assert_allclose(on_a_grid(function), function(X, Y), rtol=1e-14)


def test_an_elementwise_function_is_not_called_for_each_site():
    kinds = []

    def shape(x, y):
        kinds.append(type(x))
        return np.where(np.hypot(x, y) < 5, np.isclose(x, 0) | (y.round() > 1), x > 90)

    flake("square", shape, dephasing=1, bounds=[(-9, 9)] * 2)
    assert not any(issubclass(kind, float) for kind in kinds)


@pytest.mark.parametrize("spacing", [1, 0.1, 0.142e-9])
@pytest.mark.parametrize("lattice", ["honeycomb", "triangular", "kagome"])
def test_a_site_on_an_edge_is_placed_as_in_exact_arithmetic(lattice, spacing):
    options = {"dephasing": 1, "spacing": spacing, "bounds": [(-8 * spacing, 8 * spacing)] * 2}
    sites = flake(lattice, lambda x, y: x < np.inf, **options).positions / spacing
    # Along one axis the coordinates are multiples of √3/2, and along the other of 1/2.
    order = slice(None, None, 1 if lattice == "honeycomb" else -1)
    i, j = np.rint(2 * sites[:, order] / [ROOT3, 1]).T
    for n in range(2, 8):
        a = n * spacing
        for shape, inside in [
            (lambda u, v, a=a: abs(u) <= ROOT3 * a / 2, abs(i) <= n),
            (lambda u, v, a=a: abs(u) < a * 0.75**0.5, abs(i) < n),
            (lambda u, v, a=a: u**2 + v**2 <= a**2, 3 * i**2 + j**2 <= 4 * n**2),
            (lambda u, v, a=a: np.hypot(u, v) < a, 3 * i**2 + j**2 < 4 * n**2),
            (lambda u, v, a=a: ROOT3 * u + v - a >= 0, 3 * i + j >= 2 * n),
        ]:
            forms = [
                lambda r, shape=shape: shape(*r[order]),
                lambda x, y, shape=shape: bool(shape(*(x, y)[order])),
                lambda x, y, shape=shape: shape(*(x, y)[order]),
            ]
            assert flake(lattice, forms[n % 3], **options).size == inside.sum()


def test_a_lead_reaches_the_edge_that_the_shape_has():
    def shape(x, y):
        return (x >= 0) & (x <= 4 * ROOT3) & (y >= 0) & (y <= 3)

    positions = flake("honeycomb", shape, dephasing=1).positions
    assert len(positions) == 23
    edge = positions[:, 0].max()
    for side in (4 * ROOT3, edge):
        leads = {"a": Lead(lambda x, y, side=side: x == side, density=0)}
        lead = flake("honeycomb", shape, dephasing=1, leads=leads).leads["a"]
        np.testing.assert_array_equal(lead.sites, positions[:, 0] == edge)


def test_a_margin_that_is_given_by_hand_still_counts():
    assert flake("square", lambda x, y: np.hypot(x, y) < 5 + 1e-12, dephasing=1).size == 81


class Qobj:
    """What is seen of QuTiP's."""

    dims = data = isherm = None

    def __call__(self, other):
        raise NotImplementedError


@pytest.mark.parametrize(
    "make",
    [
        lambda: State(wavefunction=Qobj()),
        lambda: State(density_matrix=Qobj()),
        lambda: Network(Qobj(), dephasing=1),
        lambda: Network(np.eye(2), dephasing=1, loss=Qobj()),
        lambda: Network(np.eye(2), dephasing=[Qobj(), Qobj()]),
    ],
)
def test_an_object_of_qutip_gets_a_hint(make):
    with pytest.raises(TypeError, match=r"QuTiP.*\.full\(\)"):
        make()
