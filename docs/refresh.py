"""Write the generated parts of the docs again: the equations, and the pictures."""

import runpy
from pathlib import Path

import symbolic

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "equations.md"
MARK = "<!-- The rest of this page is written by docs/refresh.py. -->\n"


def equations_page() -> str:
    return "\n".join(
        [
            PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK,
            symbolic.derive(2, 2).markdown("lattice"),
            symbolic.derive("circle", 2, collisions=True, field=True).markdown("hydrodynamic"),
        ]
    )


def save(figure, name: str) -> None:
    import matplotlib.pyplot as plt
    from PIL import Image

    path = DOCS / "images" / f"{name}.png"
    figure.savefig(path, dpi=90, bbox_inches="tight")
    Image.open(path).convert("RGB").save(path, optimize=True)
    plt.close(figure)


if __name__ == "__main__":
    import moments
    from moments.sheets.files.preview import Preview

    PAGE.write_text(equations_page(), encoding="utf-8")
    flow = moments.solve(moments.read_device("example:two_contacts"), "exact")
    save(flow.plot().set_title("").figure, "vortices")
    chip = Preview.of(DOCS.parent / "examples" / "hall_chip.gds", None, None)
    save(chip.plot().figure, "hall_chip_layers")
    save(runpy.run_path(str(DOCS / "wall_bonds.py"))["draw"](), "wall_bonds")
    for script in sorted((DOCS.parent / "examples").glob("*.py")):
        if draw := runpy.run_path(str(script)).get("draw"):
            save(draw()[0], script.stem)
