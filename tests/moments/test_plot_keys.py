"""Pictures that can be read without their command: scales, units and colours."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.legend import Legend
from scipy import sparse

import moments
from moments import Lead, Network

from devices import small


def key(ax):
    (legend,) = (artist for artist in ax.artists if isinstance(artist, Legend))
    numbers = [float(re.match(r"\$([\d.]+)\$", text.get_text())[1]) for text in legend.texts]
    return legend.get_title().get_text(), numbers


def test_the_key_gives_the_current_between_streamlines():
    flow = moments.solve(small(leads=[{"current": 3}, {"current": -3}]), 1)
    assert key(flow.plot()) == ("current ($v/a$)", [0.3])


def test_the_key_gives_the_current_of_the_widest_arrow():
    ring = np.roll(np.eye(4), 1, axis=0)
    leads = {"a": Lead([0], current=5), "b": Lead([2], density=0)}
    title, numbers = key(moments.solve(Network(ring + ring.T, dephasing=1, leads=leads), 1).plot())
    assert (title, numbers[0]) == ("current on a bond (units of $H$)", 2.5)


def test_the_key_of_a_large_network_gives_the_current_per_width():
    x, y = np.indices((90, 60)).reshape(2, -1)
    sites = np.arange(x.size)
    hops = sparse.kronsum(sparse.eye_array(60, k=1), sparse.eye_array(90, k=1))
    leads = {"a": Lead(sites[x == 0], current=12), "b": Lead(sites[x == 89], density=0)}
    network = Network(hops + hops.T, dephasing=1, leads=leads, positions=np.c_[x, y])
    title, numbers = key(moments.solve(network, 1).plot())
    assert title == "current density (units of $H$ per $a$)"
    assert numbers[0] == pytest.approx(12 / 60, rel=0.06)


def test_no_colour_of_the_orders_is_used_for_an_error():
    study = moments.converge(small(), range(1, 5))
    orders, errors = (
        [to_hex(line.get_color()) for line in study.plot(errors=x).lines] for x in (False, True)
    )
    assert len({*orders[:2], *errors}) == 5


def test_a_uniform_order_is_pale_and_named():
    ax = moments.solve(small(), 3).plot_order()
    assert ax.get_title() == "order 3 on every site"
    assert np.mean(ax.images[0].to_rgba(np.array([3.0]))[0, :3]) > 0.8
