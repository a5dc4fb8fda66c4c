"""The response to alternating current."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import fft, special

import moments
from moments import Device, Lead, Network, analytic, impedance
from moments.cli import main
from moments.runtime import progress

import literal
from devices import chain, full_order, random_device, small
from graphs import as_network

pytestmark = pytest.mark.filterwarnings("ignore:.*(one cell|turns negative)")

OMEGAS = np.array([0.03, 0.7, 2.5, 30])
TERMS = [(), ("dephasing", "potential"), ("field",), ("dephasing", "potential", "field")]
HELD = [{"density": 1}, {"density": 0}]
RESERVOIRS = [{"density": 1, "rate": 0.8}, {"density": 0, "rate": 2}]


def assert_close(found, wanted, rtol=1e-8):
    np.testing.assert_allclose(
        getattr(found, "values", found), getattr(wanted, "values", wanted), rtol
    )


@pytest.mark.parametrize(
    ("order", "solver", "wanted"),
    [
        (2, "scipy", 0.4602193 + 0.4799901j),
        (2, "iterative", 0.4602193 + 0.4799901j),
        ("exact", "density-matrix", 0.6286235 + 0.0832900j),
        ("exact", "box", 0.6286235 + 0.0832900j),
    ],
)
def test_the_reference_values(order, solver, wanted):
    device = moments.two_contacts((12, 6), lead_width=2, dephasing=0.3)
    result = impedance(device, [0.5, -0.5], order, solver=solver)
    assert_close(result, [wanted, wanted.conjugate()], 2e-7)
    assert result.backend == solver
    assert result.residuals.max() < 1e-9


@pytest.mark.parametrize("order", [1, 2, "exact"])
@pytest.mark.parametrize("model", ["lattice", "continuum"])
def test_an_unbounded_sample_has_drudes_resistivity(model, order):
    device = Device(
        np.ones((2, 1)),
        dephasing=0.4,
        velocity=1.5,
        spacing=0.3,
        model=model,
        periodic=(0, 1),
        drive=(0.2, -1),
    )
    result = impedance(device, [0, *OMEGAS], order)
    assert result.quantity == "resistivity"
    assert_close(result, (0.4 - 1j * result.frequencies) / (2 * 1.5**2))


@pytest.mark.parametrize(
    ("model", "order", "closure"),
    [("lattice", "exact", "truncate"), ("lattice", 2, "absorbing"), ("continuum", 3, "truncate")],
)
@pytest.mark.parametrize("seed", range(4))
def test_zero_frequency_is_the_resistance_and_is_approached_smoothly(seed, model, order, closure):
    device = random_device(seed, terms=TERMS[seed % 4] if model == "lattice" else (), model=model)
    found = impedance(device, [0, 1e-300, 1e-40, 1e-12], order, closure=closure)
    assert_close(found, moments.solve(device, order, closure=closure).resistance())


def liouvillian_impedance(device, omega):
    """From the N² equations of the literal master equation, with the first lead's current."""
    size, volume = device.mask.sum(), device.spacing**device.dim
    feed = literal.rate(device, np.zeros((size, size))).ravel()
    columns = [literal.rate(device, x.reshape(size, size)).ravel() - feed for x in np.eye(size**2)]
    matrix = -1j * omega * np.eye(size**2) - np.transpose(columns)
    system, rhs = matrix.copy(), feed.copy()
    rows = [np.flatnonzero(x.sites[device.mask]) * (size + 1) for x in device.leads.values()]
    for lead, own in zip(device.leads.values(), rows, strict=True):
        if lead.kind == "held":
            system[own], rhs[own] = np.eye(size**2)[own], lead.density * volume
    rho = np.linalg.solve(system, rhs)
    a, b = (
        rho[own].mean() / volume if x.density is None else x.density
        for x, own in zip(device.leads.values(), rows, strict=True)
    )
    lead, own = next(iter(device.leads.values())), rows[0]
    if lead.rate:
        return (a - b) / (lead.rate * (lead.density * volume - rho[own]).sum())
    return (a - b) / (lead.current or (matrix @ rho)[own].sum())


@pytest.mark.parametrize(
    "leads", [[{"current": 2}, {"current": -2}], [{"current": 2}, {"density": 0}], HELD, RESERVOIRS]
)
def test_every_kind_of_lead_follows_the_literal_master_equation(leads):
    gamma, energy = np.random.default_rng(0).uniform(0.2, 1, (2, 3, 2))
    device = Device(
        np.ones((3, 2)), dephasing=gamma, potential=energy, field=0.6, spacing=0.7, velocity=1.3,
        leads={"a": Lead(0, **leads[0]), "b": Lead((2, 1), **leads[1])},
    )  # fmt: skip
    wanted = [liouvillian_impedance(device, omega) for omega in (0.8, -3)]
    for order in (3, "exact"):
        assert_close(impedance(device, [0.8, -3], order), wanted)


@pytest.mark.parametrize("seed", range(8))
def test_full_order_is_exact(seed):
    device = random_device(seed, terms=TERMS[seed % 4])
    assert_close(impedance(device, OMEGAS, full_order(device)), impedance(device, OMEGAS, "exact"))


@pytest.mark.parametrize("field", [0, 0.4])
def test_high_orders_reach_the_exact_no_slip_channel(field):
    device = moments.channel(5, dephasing=5, field=field)
    assert_close(impedance(device, [1.5], 12), impedance(device, [1.5], "exact"), 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_iteration_agrees_with_the_factors(seed):
    model = ("lattice", "continuum")[seed % 2]
    terms = TERMS[seed // 2] if model == "lattice" else ("dephasing",)
    device = random_device(seed, terms=terms, model=model, periodic=seed > 3)
    assert_close(*(impedance(device, [0, *OMEGAS], 4, solver=x) for x in ("iterative", "scipy")))


@pytest.mark.parametrize("periodic", [(), (0,)])
@pytest.mark.parametrize("leads", [[{"current": 1}, {"current": -1}], HELD])
def test_transforms_agree_with_the_factors_and_tend_to_the_closed_form(leads, periodic):
    device = small(model="continuum", leads=leads, periodic=periodic, dephasing=6)
    omegas = [1e-30, 0.4, 3]
    fast, plain = (impedance(device, omegas, 3, accuracy=4, solver=x) for x in ("auto", "scipy"))
    assert fast.backend == "transform"
    assert_close(fast, plain)
    assert_close(impedance(device, omegas, 12), impedance(device, omegas, "exact"), 1e-6)


@pytest.mark.parametrize("shape", [(40,), (12, 9)])
def test_a_continuum_box_is_the_closed_form_summed_over_its_modes(shape):
    a, v, gamma = 0.25, 1.3, 0.6
    leads = {"a": Lead(np.s_[:3], current=1), "b": Lead((np.s_[-4:],) * len(shape), current=-1)}
    device = Device(
        np.ones(shape), dephasing=gamma, velocity=v, spacing=a, model="continuum", leads=leads
    )
    source = sum(x.current * x.sites / x.sites.sum() for x in device.leads.values())
    weights = fft.dctn(source, norm="ortho") ** 2 / a ** len(shape)
    q = [*np.ix_(*(2 / a * np.sin(np.pi * np.arange(n) / (2 * n)) for n in shape)), 0]
    wanted = [(weights * analytic.response_2d(*q[:2], -1j * w, gamma, v)).sum() for w in OMEGAS]
    assert_close(impedance(device, OMEGAS, "exact"), wanted)


@pytest.mark.parametrize("order", [1, 2, "exact"])
@pytest.mark.parametrize("seed", range(4))
def test_the_real_part_is_never_negative(seed, order):
    device = random_device(seed, terms=TERMS[seed % 4])
    if seed % 2:  # the ground comes first
        device = replace(device, leads=dict(reversed(device.leads.items())))
    assert impedance(device, np.geomspace(0.05, 20, 7), order).values.real.min() > 0


def test_a_density_that_both_leads_share_does_not_alternate():
    raised = small(leads=[{"density": 3}, {"density": 3.5}])
    result = impedance(raised, OMEGAS, 2)
    assert result.between == ("out", "in")
    assert_close(result, impedance(small(leads=HELD[::-1]), OMEGAS, 2))


@pytest.mark.parametrize(
    ("order", "options"), [(2, {"walls": "no-slip"}), ("exact", {"field": 0.5})]
)
def test_it_is_the_transform_of_a_long_evolution(order, options):
    device = small(dephasing=1, **options)
    nodes, weights = special.roots_legendre(400)
    times, omegas = 100 * (nodes + 1), np.array([0.2, 1.1])
    density = moments.evolve(device, np.zeros((6, 4)), [*times, 250], order).density
    a, b = (density[:, x.sites].mean(axis=1) for x in device.leads.values())
    *step, last = a - b
    transform = np.exp(1j * np.outer(omegas, times)) @ (100 * weights * (step - last))
    assert_close(impedance(device, omegas, order), last - 1j * omegas * transform, 1e-6)


def test_a_box_as_a_network_has_the_same_impedance():
    device = small(leads=RESERVOIRS, velocity=2, field=0.3)
    network = as_network(device)
    for order in (2, "exact"):
        assert_close(impedance(network, OMEGAS, order), impedance(device, OMEGAS, order))


@pytest.mark.parametrize("loss", [0, 0.2])
def test_full_order_is_exact_on_a_complex_graph(loss):
    rng = np.random.default_rng(1)
    h = (rng.normal(size=(7, 7)) + 1j * rng.normal(size=(7, 7))) * (rng.random((7, 7)) < 0.4)
    leads = {"a": Lead([0, 1], current=1), "b": Lead(5, current=-1)}
    network = Network(h + h.conj().T, dephasing=0.5, leads=leads, loss=loss)
    exact = impedance(network, [0, *OMEGAS], "exact")
    assert_close(impedance(network, exact.frequencies, 6), exact)
    assert_close(exact.values[0], moments.solve(network, "exact").resistance())


def test_each_island_of_a_driven_sample_keeps_its_own_particles():
    lengths = np.arange(2, 22)
    mask = np.concatenate([np.arange(n + 1) < n for n in lengths])
    device = Device(mask, dephasing=0.5, periodic=0, drive=1)
    with pytest.warns(UserWarning, match="NaN"):
        result = impedance(device, [0, 0.3], 1)
    assert np.isnan(result.values[0])
    # Order 1 is the telegraph equation: (p + 2 L / s) J = 2, with L the Laplacian of the bonds.
    s, total = -0.3j, 0
    for n in lengths - 1:
        laplacian = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
        total += np.linalg.solve((0.5 + s) * np.eye(n) + 2 * laplacian / s, np.full(n, 2)).sum()
    assert_close(result.values[1], mask.sum() / total)


@pytest.mark.parametrize("order", [2, "exact"])
def test_extreme_frequencies_charge_only_the_contacts(order):
    omegas = np.array([1e6, 1e14])
    assert_close(impedance(small(), omegas, order), 1j / omegas, 1e-5)


def test_a_long_chain_with_strong_dephasing_keeps_its_digits():
    device = chain(3000, 1e4)
    assert_close(impedance(device, [1e-22], 2), moments.solve(device, 2).resistance())


def test_probes_and_named_leads_are_read():
    device = small(leads=HELD)
    device = replace(
        device,
        leads={
            **device.leads,
            "third": Lead((5, 0), current=0.1),
            "probe": Lead((0, 3), current=0),
        },
    )
    with pytest.raises(ValueError, match="between"):
        impedance(device, [1], 2)
    result, flow = impedance(device, [0, 1], 2, between=("third", "out")), moments.solve(device, 2)
    assert_close(result.values[0], flow.resistance("third", "out"))
    assert_close(result.lead_densities["probe"][0], flow.lead_densities["probe"])
    assert_close(result.lead_currents["in"][0], flow.lead_currents["in"])


def test_progress_counts_the_distinct_frequencies(monkeypatch):
    totals, bar = {}, progress.bar
    monkeypatch.setattr(
        progress, "bar", lambda label, total=None: bar(label, totals.setdefault(label, total))
    )
    result = impedance(small(), [2, 1, -2, 3], 1)
    assert totals["frequencies"] == 3
    assert result.values[2] == result.values[0].conjugate() != result.values[1].conjugate()


@pytest.mark.parametrize(
    ("device", "frequencies", "options", "message"),
    [
        (small(), [1, np.nan], {}, "finite, not nan"),
        (small(), [-np.inf], {}, "finite"),
        (small(), [1e200], {}, "too high"),
        (small(), [], {}, "at least one"),
        (small(), [1j], {}, "real numbers"),
        (small(), [1], {"solver": "cholmod"}, "real matrix"),
        (small(), [1], {"between": "in"}, "two different leads"),
        (small(), [1], {"between": ("in", "ou")}, "'ou'"),
        (small(dephasing=0), [1], {}, "dephasing > 0"),
        (small(leads=[{"current": 1}, {"current": -2}]), [1], {}, "not to zero"),
        (small(leads=[{"density": 1}, {"density": 1}]), [1], {}, "No current flows"),
    ],
)
def test_bad_input_is_named(device, frequencies, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        impedance(device, frequencies, 2, **options)


def test_a_job_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "0.2")
    with pytest.raises(MemoryError, match="would fit"):
        impedance(moments.two_contacts((300, 300), lead_width=4, dephasing=1), [1], 12)


def test_the_plot_has_both_parts_and_a_scale_that_suits_the_frequencies():
    result = impedance(small(), np.geomspace(10, 0.01, 5), 1)
    ax = result.plot()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.values.real[::-1])
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.values.imag[::-1])
    assert ax.get_xscale() == "log"
    assert impedance(small(), np.linspace(0, 3, 25), 1).plot().get_xscale() == "linear"


def test_the_command_gives_json_a_table_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "impedance example:two_contacts --frequencies -1,0,1 --order 1"
    run = CliRunner().invoke(main, f"{command} --json --csv z.csv --plot z.png")
    report = json.loads(run.stdout)
    wanted = impedance(moments.read_device("example:two_contacts"), [-1, 0, 1], 1).values
    assert_close(np.add(report["real"], np.multiply(1j, report["imaginary"])), wanted)
    rows = list(csv.DictReader((tmp_path / "z.csv").read_text().splitlines()))
    assert [float(row["imaginary"]) for row in rows] == report["imaginary"]
    assert report["files"] == {"table": "z.csv", "picture": "z.png"}
    assert "between 'source' and 'drain'" in CliRunner().invoke(main, command).stdout
    refused = CliRunner().invoke(main, "impedance example:two_contacts --frequencies 1,inf")
    assert refused.exit_code == 1
    assert "finite" in refused.stderr
