"""Pictures: what they claim, and that any shape and any times give one."""

import io
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.animation import FuncAnimation
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from PIL import Image

import moments
from moments import Device, Lead
from moments.cli import main

ENDS = {"in": Lead(0, current=1), "out": Lead(-1, density=0)}


def wire(shape, order=1, **options):
    return moments.solve(
        Device(np.ones(shape), **{"dephasing": 0.5, "leads": ENDS} | options), order
    )


def contacts(gamma=0.2):
    return moments.solve(moments.two_contacts((30, 10), lead_width=2, dephasing=gamma), 2)


def packet(shape, times, order="exact", **options):
    start = np.zeros(shape)
    start[tuple(n // 2 for n in shape)] = 1
    device = Device(np.ones(shape), **{"dephasing": 0.15} | options)
    return moments.evolve(device, start, times, order)


def colour_at(ax, *points):
    """The rendered colours at some points of the data, from 0 to 1."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    x, y = ax.transData.transform(points).astype(int).T
    return pixels[y, x]


def ticks(axis):
    """The text of each tick in view, by its place."""
    axis.figure.canvas.draw()
    low, high = axis.get_view_interval()
    labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return {place: label.get_text() for place, label in labels if low <= place <= high}


def traced(ax):
    return [c for c in ax.collections if isinstance(c, LineCollection) and c.get_zorder() < 3]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_density_of_one_sign_darkens_steadily_away_from_zero(sign):
    image = wire((12, 6), leads=ENDS | {"in": Lead(0, current=sign)}).plot().images[0]
    far = max(image.get_clim(), key=abs)
    lightness = image.to_rgba(np.linspace(0, far, 20))[:, :3] @ [0.3, 0.59, 0.11]
    assert (np.diff(lightness) < 0).all()


def test_a_lopsided_density_of_both_signs_is_palest_at_zero():
    image = (
        wire((12, 6), leads={"a": Lead(0, density=3), "b": Lead(-1, density=-1)}).plot().images[0]
    )
    values = np.linspace(-1, 3, 41)
    assert values[image.to_rgba(values)[:, :3].sum(axis=1).argmax()] == pytest.approx(0)


@pytest.mark.parametrize("shape", [(4, 3), (20, 2), (3,), (18, 18), (5, 36)])
def test_ticks_fall_on_sites(shape):
    ax = wire(shape).plot()
    for axis in (ax.xaxis, ax.yaxis)[: len(shape)]:
        assert len(ticks(axis)) > 1
        assert all(
            text == str(int(place)) and place % 1 == 0 for place, text in ticks(axis).items()
        )


def test_the_title_gives_the_result_and_the_conditions():
    title = wire((11, 2)).plot().get_title()  # R = γ (L − 1) / 2W
    for words in ("order 1", "resistance $1.25$", r"$\gamma$ = $0.5$", "specular"):
        assert words in title


def test_metres_get_a_prefix_and_the_data_stay_in_metres():
    flow = wire(
        (30, 20),
        spacing=1e-7,
        velocity=1e6,
        dephasing=1e13,
        leads=ENDS | {"in": Lead(0, density=3e15)},
    )
    ax = flow.plot()
    bar = ax.images[0].colorbar.long_axis
    assert ax.get_xlim() == pytest.approx((-0.5e-7, 29.5e-7))
    assert (ax.get_xlabel(), bar.get_label_text()) == (
        "$x$ (µm)",
        "density $P$\n($10^{15}$ m$^{-2}$)",
    )
    for axis, unit in ((ax.xaxis, 1e-6), (ax.yaxis, 1e-6), (bar, 1e15)):
        assert [float(text) * unit for text in ticks(axis).values()] == pytest.approx(
            list(ticks(axis))
        )
        assert not axis.get_offset_text().get_visible()


@pytest.mark.parametrize(
    ("spacing", "velocity", "label", "rate"),
    [
        (1.4e-10, 6e5, "$x$ (nm)", True),
        (1.4e-10, 4e-10, "$x$ (nm)", False),
        (0.14, 1, "$x$", False),
    ],
)
def test_a_flake_has_the_units_that_its_numbers_make_plain(spacing, velocity, label, rate):
    flake = moments.flake(
        "honeycomb",
        lambda x, y: np.hypot(x, y) < 8 * spacing,
        dephasing=velocity / spacing,
        leads={"in": Lead(0, current=1), "out": Lead(-1, density=0)},
        spacing=spacing,
        velocity=velocity,
    )
    ax = moments.solve(flake, 1).plot()
    assert (ax.get_xlabel(), "s$^{-1}$" in ax.get_title()) == (label, rate)


@pytest.mark.parametrize(("sites", "spacing"), [(20, 0.05), (100_000, 1e-5)])
def test_a_scaled_model_is_not_said_to_be_in_metres(sites, spacing):
    assert wire((sites,), spacing=spacing, dephasing=1 / spacing).plot().get_xlabel() == "$x$"


def test_a_weaker_vortex_is_drawn_more_faintly():
    def ink(flow):
        (lines,) = (c for c in flow.plot().collections if isinstance(c, ContourSet))
        return np.array(lines.get_linewidths()) * lines.get_edgecolors()[:, 3]

    strong, weak = contacts(0.2), contacts(0.6)
    assert strong.backflow() > 3 * weak.backflow() > 3e-3
    assert ink(weak).min() < ink(strong).min() < ink(strong).max() / 2


def test_panels_can_share_one_scale_and_one_bar():
    for result in (contacts(), packet((9,), [0, 1]), packet((5, 4), [0, 1])):
        ax = result.plot(clim=(0, 0.25), colorbar=False)
        picture = (ax.images or ax.collections)[0]
        assert (picture.get_clim(), picture.colorbar) == ((0, 0.25), None)
        with pytest.raises(ValueError, match="clim"):
            result.plot(clim=(1, 0))


@pytest.mark.parametrize("shape", [(400, 2), (2, 400), (400, 2, 2), (2, 2, 400), (9, 1, 7), (2, 2)])
def test_a_sample_of_any_shape_with_a_source_gets_a_map_with_streamlines(shape):
    source = np.ones(shape)
    source[-1, ..., -1] -= source.sum() / source[-1, ..., -1].size
    ax = wire(shape, 2, leads=None, source=source).plot()
    ax.figure.canvas.draw()
    assert min(ax.bbox.size) > 100
    assert traced(ax)[0].get_segments()


@pytest.mark.parametrize("shape", [(30, 30), (40, 5), (5, 40), (100, 2)])
def test_no_label_is_cut_off(shape):
    figure = (
        wire(shape, leads={"a": Lead(0, density=0.08), "b": Lead(-1, density=-0.08)}).plot().figure
    )
    figure.canvas.draw()
    box = figure.get_tightbbox()
    assert (box.min >= 0).all()
    assert (box.max <= figure.get_size_inches()).all()


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (1, 1, 30)])
def test_a_sample_one_site_wide_gets_curves(shape):
    ends = np.arange(30).reshape(shape)
    flow = wire(shape, leads={"in": Lead(ends == 0, current=1), "out": Lead(ends == 29, density=0)})
    assert flow.plot().lines[0].get_ydata() == pytest.approx(0.25 * np.arange(30)[::-1])
    motion = packet(shape, [0, 2])
    assert motion.plot().lines[0].get_ydata() == pytest.approx(motion.density[1].ravel())


def test_a_driven_duct_shows_the_current_through_its_cross_section():
    flow = wire((7, 6, 1), 2, leads=None, walls="no-slip", periodic=2, drive=(0, 0, 1))
    np.testing.assert_array_equal(flow.plot().images[0].get_array(), flow.current[2, :, :, 0].T)


def test_a_million_sites_make_a_small_file():
    source = np.linspace(1, -1, 500_000)[:, None] * np.ones(2)
    ax = wire(source.shape, leads=None, source=source, periodic=(0, 1), model="continuum").plot()
    strip = Device(np.ones(source.shape), dephasing=1, leads=ENDS).plot()
    for figure in (ax.figure, strip.figure):
        figure.savefig(file := io.BytesIO(), format="svg")
        assert file.tell() < 1e6


def test_a_narrow_packet_is_seen_on_a_long_chain():
    ax = packet((20_001,), [0, 1], 8).plot(clim=(0, 0.3))
    assert np.ptp(colour_at(ax, (10_000, 0.2), (10_003, 0.2)), axis=0).max() > 0.5


@pytest.mark.filterwarnings("ignore:The density turns negative")
@pytest.mark.parametrize("order", ["exact", 2])
@pytest.mark.parametrize("zero", [[], [0]])
def test_spreading_is_visible_in_every_decade_of_logarithmic_times(order, zero):
    ax = packet((101,), [*zero, *np.geomspace(0.01, 300, 40)], order).plot()
    empty, *reached = colour_at(ax, (10, 0.03), (50, 0.03), (51, 0.4), (54, 3), (70, 30), (90, 250))
    assert np.abs(reached - empty).max(axis=1).min() > 0.1
    assert np.diff(ax.transData.transform([(0, 0.01), (0, 0.1)])[:, 1]) > ax.bbox.height / 10


@pytest.mark.parametrize("times", [[0, 0, 1, 1, 1, 2], [0, 0.1, 5, 5.1, 9], [3, 4], [0, 1, 2, 1e3]])
def test_each_distinct_time_gets_a_row_at_its_own_height(times):
    motion = packet((9,), times)
    mesh = motion.plot().collections[0]
    edges, (distinct, rows) = mesh.get_coordinates()[:, 0, 1], np.unique(times, return_index=True)
    assert (np.diff(edges) > 0).all()
    assert ((edges[:-1] <= distinct + 1e-9) & (distinct <= edges[1:] + 1e-9)).all()
    np.testing.assert_array_equal(mesh.get_array(), motion.density[rows])


def test_one_time_repeated_is_a_snapshot():
    motion = packet((9,), [2, 2])
    np.testing.assert_array_equal(motion.plot().lines[0].get_ydata(), motion.density[1])


def test_an_animation_plays_in_a_notebook_without_a_still_frame(monkeypatch):
    motion = packet((5, 4), [0, 1, 2])
    motion.animate()._repr_html_()
    assert len(plt.get_fignums()) == 1  # a script shows it with plt.show()
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    film = motion.animate()
    assert isinstance(film, FuncAnimation)
    assert film._repr_html_().count("data:image/png") == 3
    assert len(plt.get_fignums()) == 1


def test_a_film_keeps_a_thinning_packet_in_view(tmp_path):
    packet((41,), [0, 1, 100]).animate(tmp_path / "film.gif")
    assert plt.gca().get_ylim()[1] < 0.05
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 3


def test_a_sweep_keeps_close_settings_apart_and_prints_them_briefly():
    device = Device(np.ones(5), dephasing=1, leads=ENDS)
    ax = moments.sweep(device, {"dephasing": [0.1 + 0.2, 0.3 + 1e-9]}, order=[1, 2]).plot(x="order")
    assert [text.get_text() for text in ax.get_legend().texts] == ["dephasing = 0.3"] * 2
    assert list(ticks(ax.xaxis)) == [1, 2]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command on a short wire, where saving any figure raises the given error."""
    monkeypatch.chdir(tmp_path)
    leads = "[leads.a]\nbox = [0]\ncurrent = 1\n[leads.b]\nbox = [5]\ndensity = 0\n"
    Path("wire.toml").write_text("size = [5]\ndephasing = 0.5\n" + leads)

    def run(line, error):
        def fail(*_, **__):
            raise error

        monkeypatch.setattr(plt.Figure, "savefig", fail)
        return CliRunner().invoke(main, line.split(), catch_exceptions=False)

    return run


@pytest.mark.parametrize(
    ("line", "key", "kept"),
    [
        ("solve wire.toml --save kept.npz --plot p.png", "resistance", "kept.npz"),
        ("converge wire.toml --orders 1-2 --csv kept.csv", "resistance", "kept.csv"),
        ("sweep wire.toml --vary dephasing=1,2 --csv kept.csv --plot p.png", "rows", "kept.csv"),
        (
            "evolve wire.toml --times 0,1 --csv kept.csv --plot p.png --animate p.gif",
            "time",
            "kept.csv",
        ),
    ],
)
def test_a_failing_plot_never_costs_the_result(run, line, key, kept):
    result = run(f"{line} --json", KeyError("no ink"))
    report = json.loads(result.stdout)
    assert report[key]
    assert (result.exit_code, list(report["files"].values())) == (0, [kept])
    assert {path.name for path in Path().iterdir() if path.is_file()} == {"wire.toml", kept}
    assert "Could not draw" in result.stderr
    assert "no ink" in result.stderr


@pytest.mark.parametrize("form", ["", "--json"])
def test_an_interrupted_plot_never_costs_the_result(run, form):
    result = run(f"solve wire.toml --plot p.png {form}", KeyboardInterrupt())
    assert result.exit_code == 1
    assert "resistance" in result.stdout.lower()
    assert "p.png" not in result.stdout


def test_the_plot_command_fails_when_its_picture_does(run):
    result = run("plot wire.toml", ValueError("no ink"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no ink" in result.stderr
