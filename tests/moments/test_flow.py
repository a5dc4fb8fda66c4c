"""Signatures of viscous flow, and their pictures."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet

import moments
from moments import Device, Lead

from devices import chain, small


def contacts(gamma, **options):
    return moments.two_contacts((60, 20), lead_width=4, dephasing=gamma, **options)


def test_backflow_and_a_sign_change_appear_at_2_and_are_nearly_gone_at_10():
    viscous, ohmic = (moments.solve(contacts(x / 20), "exact", solver="box") for x in (2, 10))
    assert viscous.backflow() > 0.1 > 1e-3 > ohmic.backflow() > 0
    dips = [flow.density[:, 0].min() / flow.density.max() for flow in (viscous, ohmic)]
    assert dips[0] < -0.05 < -1e-3 < dips[1] < 0
    # On the line between the vortices, half of what flows back passes on each side.
    middle = viscous.current[1][:, 9]
    assert viscous.backflow() == pytest.approx(-middle[middle < 0].sum() / 2, rel=1e-3)


@pytest.mark.parametrize(
    "device",
    [contacts(0.1), contacts(1e4), moments.read_device("example:holes", {"walls": "specular"})],
)
def test_diffusion_has_exactly_no_vortex(device):
    flow = moments.solve(device, 1)
    assert flow.backflow() == 0
    assert np.nanmax(np.abs(flow.vorticity())) == 0


def test_vortices_across_a_periodic_edge_are_found_wherever_the_edge_is():
    cell = moments.read_device(
        "example:holes",
        {
            "model": "continuum",
            "dephasing": 0.02,
            "size": [20, 32],
            "geometry.0.disc.center": [10, 16],
        },
    )
    found = [
        moments.solve(replace(cell, mask=np.roll(cell.mask, n, 0)), 2).backflow() for n in (0, 10)
    ]
    assert found[0] == pytest.approx(found[1])
    assert found[0] > 0


def test_the_stream_function_gives_back_the_current_around_a_hole():
    mask = np.ones((12, 9), bool)
    mask[4:7, 3:6] = False
    leads = {"a": Lead(np.s_[:3], current=2), "b": Lead(-1, density=0)}
    flow = moments.solve(Device(mask, dephasing=0.3, spacing=0.5, leads=leads), 3)
    psi = flow.stream_function()
    assert np.isnan(psi[:3]).all()
    assert np.nanmax(psi) - np.nanmin(psi) == pytest.approx(2)
    known = np.isfinite(np.diff(psi[3:-1], axis=1))
    np.testing.assert_allclose(
        (np.diff(psi[3:-1], axis=1) / 0.5)[known], flow.current[0][2:-1][known], atol=1e-11
    )


def test_wide_stencils_have_a_stream_function_too():
    flows = [moments.solve(contacts(0.1, model="continuum"), 2, accuracy=n) for n in (2, 6)]
    assert flows[1].backflow() == pytest.approx(flows[0].backflow(), rel=0.05)


def test_a_contact_in_the_bulk_has_no_stream_function():
    leads = {"a": Lead((3, 3), current=1), "b": Lead(0, current=-1)}
    with pytest.raises(ValueError, match="many-valued"):
        moments.solve(Device(np.ones((7, 7)), dephasing=1, leads=leads), 2).stream_function()


def test_the_vorticity_of_a_channel_is_the_slope_of_its_profile():
    flow = moments.solve(moments.channel(9, dephasing=1, spacing=0.5), 2)
    np.testing.assert_allclose(flow.vorticity()[:-1], np.diff(flow.current[1], axis=0) / 0.5)
    assert np.isnan(flow.vorticity()[-1]).all()


def test_a_channel_is_flat_in_both_limits_and_rounded_between():
    def rounding(ratio):
        profile = moments.solve(moments.channel(60, dephasing=ratio / 60), "exact").current[1][
            1:-1, 0
        ]
        return 1 - profile[6] / profile[29]

    assert max(abs(rounding(0.01)), abs(rounding(300))) < 0.01 < 0.25 < rounding(2 * np.pi)


@pytest.mark.parametrize("width", [6, 20])
def test_a_ballistic_channel_keeps_a_finite_resistivity(width):
    flow = moments.solve(moments.channel(width, dephasing=1e-5), "exact")
    assert flow.resistivity / 0.5e-5 == pytest.approx(3 * width / (width - 2), rel=1e-5)


def streamlines(ax):
    lines = [
        points
        for c in ax.collections
        if isinstance(c, ContourSet)
        for level in c.allsegs
        for points in level
    ]
    traced = [c for c in ax.collections if isinstance(c, LineCollection) and c.get_zorder() < 3]
    return [line for line in lines + [s for c in traced for s in c.get_segments()] if len(line)]


@pytest.mark.parametrize("order", [2, "exact"])
def test_round_off_draws_no_streamlines(order):
    assert not streamlines(
        moments.solve(small(leads=[{"density": 0.3}, {"density": 0.3}]), order).plot()
    )


@pytest.mark.parametrize("depth", [0, 3])
def test_no_streamline_crosses_a_thin_wall(depth):
    mask = np.ones((41, 20), bool)
    mask[20, :17] = False
    leads = {"a": Lead((18, depth), current=1), "b": Lead((22, depth), current=-1)}
    lines = streamlines(moments.solve(Device(mask, dephasing=0.5, leads=leads), 2).plot())
    assert len(lines) > 5
    for x, y in (line.T for line in lines):
        assert (y[1:][np.diff(np.sign(x - 20)) != 0] > 16.4).all()


def test_arrows_point_with_the_current():
    ax = moments.solve(contacts(2.0), 1).plot()
    arrows = [text for text in ax.texts if text.arrow_patch]
    assert len(arrows) > 5
    assert all(arrow.xy[1] > arrow.xyann[1] for arrow in arrows)


def test_chains_and_channels_show_profiles_and_3d_a_slice():
    wire, channel = moments.solve(chain(9, 1), 1), moments.solve(moments.channel(9, dephasing=1), 2)
    np.testing.assert_array_equal(wire.plot().lines[0].get_ydata(), wire.density)
    np.testing.assert_array_equal(channel.plot().lines[0].get_ydata(), channel.current[1][:, 0])
    flow, (_, ax) = (
        moments.solve(moments.two_contacts((5, 4, 3), lead_width=1, dephasing=1), 2),
        plt.subplots(),
    )
    assert flow.plot(ax, z=0) is ax
    np.testing.assert_array_equal(ax.images[0].get_array(), flow.density[:, :, 0].T)


def test_lead_names_are_not_read_as_mathematics():
    leads = {r"$\oops$": Lead(0, current=1), "=A1": Lead(-1, current=-1)}
    for shape in [(5,), (5, 4)]:
        ax = moments.solve(Device(np.ones(shape), dephasing=1, leads=leads), 1).plot()
        ax.figure.canvas.draw()
        assert r"\$\oops\$" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("shape", [(7,), (5, 4)])
def test_an_evolution_is_drawn_and_animated(shape, tmp_path):
    from PIL import Image

    motion = moments.evolve(
        Device(np.ones(shape), dephasing=1), np.indices(shape)[0], [0, 1, 2], "exact"
    )
    assert motion.plot().get_ylabel() == ("time ($a/v$)" if len(shape) == 1 else "$y$ ($a$)")
    motion.animate(tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 3
