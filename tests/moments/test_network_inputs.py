"""What a network accepts as its matrix, sites and leads, and what it refuses."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from moments import Lead, Network, solve

from graphs import CHAIN, ENDS, assert_close, random_network


def test_equal_matrices_make_equal_and_immutable_networks():
    given = sparse.coo_array(([0.5, 0.5, 1, 0], ([0, 0, 1, 1], [1, 1, 0, 1])))
    forms = [given, [[0, 1], [1, 0]], np.complex64([[0, 1], [1, -0.0]]), sparse.lil_matrix(given)]
    first, *others = (Network(x, dephasing=1, leads=ENDS) for x in forms)
    assert {*others, pickle.loads(pickle.dumps(first))} == {first}
    assert first != replace(first, loss=0.1)
    assert first != replace(first, hamiltonian=2 * given)
    assert given.nnz == 4
    with pytest.raises(ValueError, match="read-only"):
        first.hamiltonian.data[0] = 2


def changed(i, j, value, matrix=CHAIN):
    result = matrix.astype(np.result_type(matrix, value))
    result[i, j] = value
    return result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hamiltonian": np.ones((3, 4))}, r"square.*\(3, 4\)"),
        ({"hamiltonian": np.ones(4)}, "square"),
        ({"hamiltonian": changed(1, 2, 1.001)}, r"H\[1, 2\] is 1.001, but H\[2, 1\] is 1 "),
        ({"hamiltonian": changed(0, 3, 1e-4)}, r"H\[0, 3\]"),
        ({"hamiltonian": changed(1, 2, 1.01) + 1e5 * np.eye(4)}, r"H\[1, 2\]"),
        ({"hamiltonian": 1j * CHAIN}, "conjugate"),
        ({"hamiltonian": np.triu(CHAIN)}, "one triangle"),
        ({"hamiltonian": changed(2, 2, -0.01j)}, r"H\[2, 2\].*loss"),
        ({"hamiltonian": sparse.csc_array(changed(3, 1, np.nan))}, r"H\[3, 1\] is nan"),
        ({"hamiltonian": np.ma.masked_equal(CHAIN, 1)}, r"masked at index \(0, 1\)"),
        ({"leads": {"a": Lead([1, 4], current=1)}}, "'a' names site 4"),
        ({"leads": {"a": Lead([0, 0, 1, 1], current=1)}}, "like a mask"),
        ({"leads": {"a": Lead([True, False], current=1)}}, r"shape \(2,\)"),
        ({"leads": {"a": Lead(0.5, current=1)}}, "whole numbers"),
        ({"leads": {"a": Lead([], current=1)}}, "no site"),
        ({"leads": {"a": Lead(lambda x: x > 0, current=1)}}, "no positions"),
        ({"leads": ENDS | {"c": Lead(np.s_[2:], current=0)}}, "'b' and 'c' share the site 3"),
        ({"hamiltonian": np.pad(CHAIN, (0, 1))}, "'b' is cut off.*site 4"),
        ({"hamiltonian": np.kron(np.eye(2), CHAIN)}, r"'a', 'b'.*separate.*0.*7"),
        (
            {
                "hamiltonian": np.kron(np.eye(2), CHAIN),
                "leads": ENDS | {"b": Lead(3, density=0), "probe": Lead(6, current=0)},
            },
            "'probe' is cut off.*site 6",
        ),
        ({"dephasing": [1, 1, -1, 1]}, "negative.*site 2"),
        ({"loss": [1, 1]}, "each of the 4 sites"),
        ({"source": [0, np.inf, 0, 0]}, "site 1"),
        ({"positions": np.zeros((2, 4))}, "Transpose"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(Network(**{"hamiltonian": CHAIN, "dephasing": 1, "leads": ENDS} | arguments), 2)


def test_the_rounding_of_single_precision_or_of_a_table_is_accepted():
    matrix = random_network(6).hamiltonian.toarray()
    rotation = np.linalg.qr(matrix + np.eye(11, k=2))[0].astype(np.complex64)
    single = rotation @ (matrix + 100 * np.eye(11)).astype(np.complex64) @ rotation.conj().T
    table = matrix.round(2)
    for rounded in (single, changed(0, 1, table[0, 1] + 0.01, table)):
        assert (rounded != rounded.conj().T).any()
        kept = Network(rounded, dephasing=1).hamiltonian.toarray()
        assert (kept == kept.conj().T).all()
        assert_close(kept, rounded, 1e-3)


def test_a_matrix_too_large_for_any_method_is_refused_before_allocating(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "8")
    tracemalloc.start()
    for matrix in (np.broadcast_to(1.0, (200_000,) * 2), sparse.coo_array((10**9,) * 2)):
        with pytest.raises(MemoryError, match="No method"):
            Network(matrix, dephasing=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7
