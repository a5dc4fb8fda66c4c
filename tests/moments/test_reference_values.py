"""Numbers computed by separate code, and one published result."""

import numpy as np
import pytest

import moments
from moments import Device, Lead

from devices import X, chain, small

ORDERS = (1, 2, 3, 4, "exact")
HOLED = np.ones((6, 4), bool)
HOLED[2:4, 1] = False
CORNERS = {"in": Lead((0, 0, 0), current=1), "out": Lead((3, 1, 2), current=-1)}

SMALL = {
    "plain": (small(), 0.1551331820, 1.6739534000, 0.3400162501, 0.7282820800, 0.5192819103),
    "no-slip": (small(walls="no-slip"), 0.3, 4.8253017642, 2.3046822775, 2.6966514886, 2.4545976287),
    "hole": (small(HOLED), 0.2340216966, 2.0476307197, 0.4166606877, 0.9422244936, 0.6135607697),
    "units": (small(spacing=0.5, velocity=2), 0.0387832955, 6.0378452222, 0.0992063324, 1.9053967952, 0.7896350760),
    "held": (small(leads=[{"density": 1}, {"density": 0}]), 0.1511121773, 1.6532965501, 0.3398662038, 0.6819738287, 0.5001993774),
    "reservoirs": (small(leads=[{"density": 1, "rate": 0.8}, {"density": 0, "rate": 0.8}]), 1.5129761988, 2.4939697228, 1.6979918177, 1.9533952191, 1.8417712015),
    "3D": (Device(np.ones((4, 3, 3)), dephasing=0.3, leads=CORNERS), 0.1464805931, 4.6955416548, 0.7640117527, 1.3184141732, 1.1530862406),
    "graded": (small(dephasing=0.1 + 0.2 * X), 0.2865051303, 1.2832657662, 0.5317321883, 0.7052770111, 0.6262001226),
    "field": (small(field=0.4), 0.1551331820, 1.4448138542, 0.3177243227, 0.5958506278, 0.4630838969),
    "field and potential": (small(field=0.4, potential=0.5 * X), 0.3269429359, 1.0537509255, 0.5759214752, 0.4378580591, 0.4704452382),
}  # fmt: skip


@pytest.mark.parametrize("solver", ["auto", "scipy"])
@pytest.mark.parametrize("case", SMALL)
def test_small_devices_have_the_reference_resistance(case, solver):
    device, *wanted = SMALL[case]
    found = [moments.solve(device, n, solver="auto" if n == "exact" else solver) for n in ORDERS]
    assert [flow.resistance() for flow in found] == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize("order", [8, "exact"])
@pytest.mark.parametrize(
    ("case", "wanted"),
    [
        ("plain", (-0.0979966809, 0.1604618412, 0.1022459544)),
        ("field and potential", (0.1819294209, 0.2019296116, 0.1788029294)),
    ],
)
def test_fields_have_the_reference_signs(case, wanted, order):
    flow = moments.solve(SMALL[case][0], order)
    found = flow.density[0, 0], flow.current[0][2, 1], flow.current[1][2, 1]
    assert found == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize(
    ("dephasing", "resistances", "lowest_current", "lowest_density"),
    [
        (0.1, (0.0753872271, 2.1847880254, 0.1868968497, 0.9631160565, 0.6871822635, 0.5708891506, 0.3854270514), -3.485e-2, -1.795e-2),
        (0.5, (0.3769361355, 0.8518078975, 0.5610224968, 0.6580863184, 0.6280942093, 0.6194790257, 0.6135523549), -1.365e-5, -2.177e-4),
    ],
)  # fmt: skip
def test_two_contacts(dephasing, resistances, lowest_current, lowest_density):
    device = moments.two_contacts((60, 20), lead_width=4, dephasing=dephasing)
    study = moments.converge(device, [1, 2, 3, 4, 6, 8])
    exact = study.reference
    assert [*study.resistance, exact.resistance()] == pytest.approx(resistances, abs=1e-10)
    assert exact.current[1].min() == pytest.approx(lowest_current, rel=1e-3)
    assert exact.density[:, 0].min() == pytest.approx(lowest_density, rel=1e-3)
    if dephasing == 0.1:
        assert study.density_error == pytest.approx(
            [0.779, 4.167, 0.474, 1.428, 0.774, 0.493], abs=6e-4
        )
        assert study.current_error == pytest.approx(
            [0.523, 0.231, 0.138, 0.087, 0.056, 0.040], abs=6e-4
        )


def test_large_ballistic_box():
    flow = moments.solve(moments.two_contacts((300, 100), lead_width=20, dephasing=0.02), "exact")
    assert flow.backend == "box"
    assert flow.resistance() == pytest.approx(0.0877994, rel=2e-6)


def test_lattice_channel():
    device = moments.channel(20, dephasing=0.3)
    found = [moments.solve(device, order).resistivity / 0.15 for order in ORDERS]
    wanted = [1.1111111111, 2.0299491346, 1.7396453028, 1.7508226169, 1.7493493944]
    assert found == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize(("width", "wanted"), [(20, 1.712700), (100, 1.575727)])
def test_exact_lattice_channel_at_the_critical_dephasing(width, wanted):
    gamma = 2 * np.pi / width
    flow = moments.solve(moments.channel(width, dephasing=gamma), "exact")
    assert flow.resistivity / (gamma / 2) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(("cells", "error"), [(50, -1.43e-3), (100, -3.57e-4), (200, -8.94e-5)])
def test_staggered_scheme_has_the_reference_error(cells, error):
    device = moments.channel(cells, dephasing=2 * np.pi, spacing=1 / cells, model="continuum")
    ratio = moments.solve(device, 2).resistivity / np.pi
    assert ratio - 1.7847319204 == pytest.approx(error, rel=4e-3)


@pytest.mark.parametrize("order", [1, 2, 5, "exact"])
@pytest.mark.parametrize(
    ("length", "gamma", "rate", "v"), [(2, 0.4, 1, 1), (9, 0.3, 0.8, 1.5), (30, 2, 4, 0.5)]
)
def test_boundary_driven_chain_carries_the_published_current(length, gamma, rate, v, order):
    """Žnidarič, arXiv:1005.1271."""
    device = chain(
        length, gamma, {"density": 1, "rate": rate}, {"density": 0, "rate": rate}, velocity=v
    )
    wanted = 1 / (2 / rate + (gamma * (length - 1) + rate) / (2 * v**2))
    assert moments.solve(device, order).lead_currents["a"] == pytest.approx(wanted, rel=1e-10)
