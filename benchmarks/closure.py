"""The absorbing closure against plain truncation, on a varied set of devices."""

from dataclasses import replace

import numpy as np
from tabulate import tabulate

import moments
from moments import Device, Lead

DEPHASINGS = (0.02, 0.1, 0.5, 2.0)
ORDERS = (3, 4, 5, 6, 7, 8)
# Shapes and lead widths. The law was fitted on the first four, and not on the others.
CONTACTS = [
    ((60, 20), 4),
    ((30, 10), 2),
    ((40, 16), 6),
    ((24, 24), 3),
    ((48, 16), 3),
    ((36, 12), 4),
    ((45, 30), 8),
    ((20, 8), 1),
]


def devices(gamma: float) -> dict[str, Device]:
    def contacts(shape: tuple[int, ...], width: int, **options: object) -> Device:
        return moments.two_contacts(shape, lead_width=width, dephasing=gamma, **options)

    def pair(mask: np.ndarray, first: Lead, second: Lead) -> Device:
        return Device(mask, dephasing=gamma, leads={"source": first, "drain": second})

    x, y = np.indices((24, 16))
    neck = (abs(x - 11.5) > 1) | (abs(y - 7.5) < 2)
    disorder = np.random.default_rng(0).uniform(-1, 1, (18, 10))
    return {
        "chain, inner contacts": pair(
            np.ones(60), Lead(15, current=1), Lead(np.s_[40:43], current=-1)
        ),
        "contacts 60×20, width 4": contacts((60, 20), 4),
        "contacts 30×10, width 2": contacts((30, 10), 2),
        "contacts 40×16, width 6": contacts((40, 16), 6),
        "contacts 24×24, width 3": contacts((24, 24), 3),
        "round hole": replace(contacts((24, 16), 4), mask=np.hypot(x - 10, y - 8) > 3.5),
        "constriction, held leads": pair(neck, Lead(0, density=1), Lead(-1, density=0)),
        "reservoirs": pair(
            np.ones((20, 12)),
            Lead(np.s_[0, 2:5], density=1, rate=1),
            Lead(np.s_[-1, 6:10], density=0, rate=1),
        ),
        "no-slip contacts": contacts((24, 12), 4, walls="no-slip"),
        "no-slip bar": replace(
            pair(np.ones((40, 8)), Lead(0, current=1), Lead(-1, current=-1)), walls="no-slip"
        ),
        "field": contacts((20, 10), 2, field=0.2),
        "disorder": contacts((18, 10), 2, potential=disorder),
        "no-slip channel": moments.channel(20, dephasing=gamma),
        "3D contacts": contacts((6, 7, 5), 2),
    }


def errors(device: Device, closure: str, exact: moments.Solution) -> np.ndarray:
    """Errors of the density and of the resistance, shape (2, orders)."""
    study = moments.converge(device, ORDERS, closure=closure, reference=exact)
    if device.drive:  # the density of a channel is flat at every order
        return np.array([study.current_error, study.resistance / exact.resistivity - 1])
    return np.array([study.density_error, study.resistance / exact.resistance() - 1])


def main() -> None:
    plain, absorbing = {}, {}
    for gamma in DEPHASINGS:
        for name, device in devices(gamma).items():
            exact = moments.solve(device, "exact")
            plain[name, gamma] = errors(device, "truncate", exact)
            absorbing[name, gamma] = errors(device, "absorbing", exact)
    gains = {case: np.abs(plain[case] / absorbing[case]) for case in plain}

    def show(rows: list, headers: list[str]) -> None:
        print(tabulate(rows, headers, tablefmt="github", disable_numparse=True), end="\n\n")

    rows = []
    for shape, width in CONTACTS:
        device = moments.two_contacts(shape, lead_width=width, dephasing=0.1)
        exact = moments.solve(device, "exact")
        before, after = (errors(device, closure, exact) for closure in ("truncate", "absorbing"))
        gain = before[0] / after[0]
        rows.append(
            [
                f"{shape[0]}×{shape[1]}",
                width,
                f"{gain[1]:.1f}×",
                f"{gain[3]:.1f}×",
                f"{after[1, 3]:+.1%}",
            ]
        )
    show(
        rows,
        ["sample", "lead width", "gain, order 4", "gain, order 6", "resistance error, order 6"],
    )
    medians = [
        np.median([g[0] for case, g in gains.items() if case[1] == x], axis=0) for x in DEPHASINGS
    ]
    show(
        [
            [gamma, *(f"{g:.1f}×" for g in row)]
            for gamma, row in zip(DEPHASINGS, medians, strict=True)
        ],
        ["γ", *(f"order {n}" for n in ORDERS)],
    )
    worse = []
    for case, gain in gains.items():
        cells = [
            ", ".join(str(n) for n, g in zip(ORDERS, row, strict=True) if g < 1) for row in gain
        ]
        if any(cells):
            worst = np.unravel_index(np.argmax(np.abs(absorbing[case]) * (gain < 1)), gain.shape)
            worse.append(
                [
                    *case,
                    *cells,
                    f"{abs(absorbing[case][worst]):.2g} for {abs(plain[case][worst]):.2g}",
                ]
            )
    show(
        sorted(worse),
        ["device", "γ", "density, at orders", "resistance, at orders", "largest error"],
    )
    counts = sum((gain < 1).sum(axis=1) for gain in gains.values())
    print(
        f"Of {len(gains) * len(ORDERS)} cases, the density is worse in {counts[0]} "
        "and the resistance in "
        f"{counts[1]}."
    )


if __name__ == "__main__":
    main()
