"""Saved solutions: ``.npz`` archives of plain arrays, laid out as docs/saved.md describes."""

import json
import zipfile
from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from moments.device import Device
from moments.exact import state
from moments.files import pairs
from moments.files.atomic import replacing
from moments.files.paths import expanded
from moments.files.text import check_file
from moments.hierarchy.ballistic.correlators import flown
from moments.inputs.digest import arguments
from moments.lead import Lead
from moments.linalg.arrays import Numbers
from moments.network import Network
from moments.observables.correlators import Correlators
from moments.problem.fields import Coherences, DensityMatrix
from moments.problem.options import checked
from moments.problem.problem import Problem, problem_of
from moments.runtime import memory
from moments.sheets.extra import require_extra
from moments.solution import Solution, correlators_of, flow_of

FORMAT, VERSION = "dephasing-moments solution", 3
OF_LATTICES = 2  # which still holds all that they have, and which more releases read

_OPTIONS = ("order", "closure", "accuracy", "backend", "residual")
_ADDED = ("bounds", "current_bound", "converged")  # in version 2
_ARRAYS = ("mask", "dephasing", "source", "potential", "loss", "positions")
_HAMILTONIAN = ("data", "indices", "indptr")


def save(solution: Solution, path: str | PathLike[str]) -> None:
    device = arguments(solution.device)
    arrays = {x: device.pop(x) for x in _ARRAYS if isinstance(device.get(x), np.ndarray)}
    if (hamiltonian := device.pop("hamiltonian", None)) is not None:
        arrays |= {f"hamiltonian_{part}": getattr(hamiltonian, part) for part in _HAMILTONIAN}
        arrays["bonds"] = _bonds(flow_of(solution).problem)
    leads = device.pop("leads")
    arrays |= {f"lead_{i}": lead.sites for i, lead in enumerate(leads.values())}
    arrays |= {"density": solution.density, "current": flow_of(solution).current}
    arrays |= _correlator_arrays(solution)
    metadata = {name: getattr(solution, name) for name in _OPTIONS + _ADDED} | {
        "device": device,
        "leads": [
            {"name": name, "current": x.current, "density": x.density, "rate": x.rate}
            for name, x in leads.items()
        ],
    }
    write(path, {"metadata": json.dumps(metadata), **arrays}, OF_LATTICES)


def write(path: str | PathLike[str], arrays: Mapping[str, Any], version: int = VERSION) -> None:
    with replacing(path) as file:
        np.savez(file, format=FORMAT, version=version, **arrays)


def _bonds(problem: Problem) -> Numbers:
    return np.column_stack([problem.graph.start, problem.graph.end])


def _correlator_arrays(solution: Solution) -> dict[str, Any]:
    correlators, orders = correlators_of(solution), solution.order_map
    if correlators.matrix is not None:
        return {"rho": correlators.matrix.stack, "phases": correlators.matrix.phases}
    arrays: dict[str, Any] = {}
    whole = dict(correlators.known)
    if correlators.flown is not None:
        arrays |= {"flight": correlators.flown.source, "flight_folds": correlators.flown.folds}
    if orders is not None and correlators.order is None:
        return {"without_correlators": True}
    if orders is not None and solution.converged is not None:
        arrays["order_map"] = orders
    if arrays or not correlators.problem.on_grid:
        arrays |= pairs.listed(correlators.computed())
    else:
        whole |= {n: values * correlators.problem.velocity for n, values in correlators.computed()}
    return arrays | {"f_" + "_".join(map(str, n)): values for n, values in whole.items()}


def load(path: str | PathLike[str]) -> Any:
    """The `Solution` or `SheetSolution` that ``save`` wrote. Nothing in it is run or unpickled.

    Raises `ValueError` if the file is damaged, foreign, or from a later version.
    """
    file = expanded(path)
    arrays = _read(file)
    if str(arrays.get("format")) != FORMAT:
        raise ValueError(f"{file} is not a saved solution: it was not written by Solution.save")
    version = VERSION
    try:
        if (version := int(arrays["version"])) <= VERSION:
            return _of_sheet(arrays) if version > OF_LATTICES else _solution(arrays)
    except KeyError as error:
        raise ValueError(
            f"{file} is damaged: it lacks {error}, which format version {version} has"
        ) from None
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{file} is damaged: {error}") from None
    raise ValueError(
        f"{file} has format version {version}, and this release reads up to version {VERSION}. "
        "Upgrade dephasing-moments"
    )


def _read(path: Path) -> dict[str, Numbers]:
    check_file(path, np.inf)
    with path.open("rb") as file:
        try:
            size = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
            memory.require(2 * size, f"Loading {path}")
            file.seek(0)
            return dict(np.load(file, allow_pickle=False))
        except MemoryError:
            raise
        except Exception:  # zipfile and NumPy report damage in a dozen ways
            raise ValueError(
                f"{path} is not a whole .npz archive of plain arrays: it is cut off, damaged, or "
                "of another kind"
            ) from None


def _of_sheet(arrays: Mapping[str, Numbers]) -> Any:
    require_extra()
    from moments.sheets.stored import solution_from

    return solution_from(arrays)


def _solution(arrays: Mapping[str, Numbers]) -> Solution:
    metadata: dict[str, Any] = json.loads(str(arrays["metadata"]))
    leads = {x.pop("name"): Lead(arrays[f"lead_{i}"], **x) for i, x in enumerate(metadata["leads"])}
    given = metadata["device"] | {name: arrays[name] for name in _ARRAYS if name in arrays}
    is_network = "hamiltonian_data" in arrays
    device = (
        Network(_hamiltonian(arrays), leads=leads, **given)
        if is_network
        else Device(leads=leads, **given)
    )
    problem = problem_of(device)
    current = _field(arrays, "current", *problem.geometry.bonds.shape)
    if is_network and not np.array_equal(arrays["bonds"], _bonds(problem)):
        raise ValueError("its bonds are not those of its Hamiltonian")
    options = checked(problem, metadata["order"], metadata["closure"], metadata["accuracy"])

    added: dict[str, Any] = {name: metadata.get(name) for name in _ADDED}
    if added["bounds"] is not None:
        low, high = map(float, added["bounds"])
        added["bounds"] = low, high
    shape = problem.shape
    return Solution(
        device=device,
        density=_field(arrays, "density", *shape),
        current=problem.graph.directed(current) if is_network else current,
        **{name: metadata[name] for name in _OPTIONS} | added,
        _correlators=_correlators(arrays, problem, options.order),
        _orders=_field(arrays, "order_map", *shape, kinds="i") if "order_map" in arrays else None,
    )


def _hamiltonian(arrays: Mapping[str, Numbers]) -> sparse.csr_array:
    parts = tuple(arrays[f"hamiltonian_{part}"] for part in _HAMILTONIAN)
    matrix = sparse.csr_array(parts, shape=(len(parts[-1]) - 1,) * 2)
    matrix.check_format(full_check=True)  # SciPy trusts the indices unless told not to
    return matrix


def _field(arrays: Mapping[str, Numbers], name: str, *shape: int, kinds: str = "fc") -> Numbers:
    if arrays[name].shape != shape or arrays[name].dtype.kind not in kinds:
        raise ValueError(f"{name} is not an array of numbers of shape {shape}")
    return arrays[name]


def _correlators(arrays: Mapping[str, Numbers], problem: Problem, order: int | None) -> Correlators:
    shape, sites = problem.shape, problem.sites
    known = {
        tuple(map(int, name.split("_")[1:])): _field(arrays, name, *shape)
        for name in arrays
        if name.startswith("f_")
    }
    compute: Coherences | None = None
    matrix = record = None
    if "rho" in arrays:
        count = len(arrays["phases"])
        matrix = DensityMatrix(
            _field(arrays, "rho", count, sites, sites), _field(arrays, "phases", count, len(shape))
        )
        compute = partial(state.correlators, problem, matrix)
    elif pairs.NAMES[0] in arrays:
        compute = pairs.Listed.of(
            arrays, shape if problem.on_grid else (sites, sites), not problem.on_grid
        )
    if "flight" in arrays:
        folds = float(_field(arrays, "flight_folds"))
        record = flown(problem, _field(arrays, "flight", *shape), folds)
    order = None if "without_correlators" in arrays else order
    return Correlators(problem, order, known, compute, matrix, record)
