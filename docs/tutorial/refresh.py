"""Run the tutorial, and write what it prints and draws into its chapters.

    python docs/tutorial/refresh.py [--check] [CHAPTER.md ...]

The ``python`` blocks of a chapter run as one program, in an empty folder. An ``sh`` block runs
if it is a ``moments`` command. What a block prints is the ``text`` block right after it. Each
picture must be a file that the code wrote, or the first page of a PDF with the same stem.
With ``--check`` nothing is written, and a chapter that is out of date is an error.
"""

import argparse
import difflib
import io
import re
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from PIL import Image, ImageOps

CHAPTERS = sorted(Path(__file__).resolve().parent.glob("*.md"))

_BLOCK = re.compile(
    r"^(```(python|sh(?=\nmoments ))\n(.*?)^```\n)(?:\n```text\n.*?^```\n)?", re.M | re.S
)
_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
_DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")


def run(chapter: Path, folder: Path) -> str:
    """The chapter with fresh output. The files that its code writes are left in the folder."""
    text, names = chapter.read_text(encoding="utf-8"), {"__name__": "tutorial"}

    def with_output(block: re.Match[str]) -> str:
        if block[2] == "sh":
            command = [sys.executable, "-X", "utf8", "-m", *shlex.split(block[3])]
            printed = subprocess.check_output(command, encoding="utf-8")
        else:
            above = "\n" * text.count("\n", 0, block.start(3))  # so that errors name the line
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile(above + block[3], chapter, "exec"), names)
            printed = stream.getvalue()
        lines = "\n".join(line.rstrip() for line in printed.rstrip().splitlines())
        return f"{block[1]}\n```text\n{lines}\n```\n" if lines else block[1]

    with chdir(folder):
        fresh = _BLOCK.sub(with_output, text)
    plt.close("all")
    return fresh


def pictures(chapter: Path, folder: Path) -> dict[str, Path]:
    """The file in the folder from which each picture of the chapter is made."""
    names = _PICTURE.findall(chapter.read_text(encoding="utf-8"))
    documents = {name: (folder / name).with_suffix(".pdf") for name in names}
    return {name: pdf if pdf.exists() else folder / name for name, pdf in documents.items()}


def settled(fresh: str, old: str) -> str:
    """``fresh`` with the old text on each line that differs only by one in a last decimal."""

    def agree(new_line: str, old_line: str) -> bool:
        new, was = _DECIMAL.split(new_line), _DECIMAL.split(old_line)
        return new[::2] == was[::2] and all(
            abs(Decimal(a) - Decimal(b)) <= Decimal(10) ** Decimal(b).as_tuple().exponent
            for a, b in zip(new[1::2], was[1::2], strict=True)
        )

    new_lines, old_lines = fresh.split("\n"), old.split("\n")
    if len(new_lines) != len(old_lines):
        return fresh
    return "\n".join(b if agree(a, b) else a for a, b in zip(new_lines, old_lines, strict=True))


def _opened(path: Path) -> Image.Image:
    """A picture, or the first page of a PDF, without its margins."""
    if path.suffix == ".pdf":
        subprocess.run(["pdftoppm", "-png", "-singlefile", "-r", "110", path, path], check=True)
        path = path.with_suffix(".pdf.png")
    image = Image.open(path).convert("RGB")
    return ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 12, "white")


def faults(chapter: Path, folder: Path) -> list[str]:
    """The lines whose output has changed, and the pictures that the code no longer draws."""
    old = chapter.read_text(encoding="utf-8")
    fresh = settled(run(chapter, folder), old)
    changes = difflib.unified_diff(old.split("\n"), fresh.split("\n"), "shown", "now", lineterm="")
    missing = [name for name, path in pictures(chapter, folder).items() if not path.exists()]
    return [*changes, *(f"{name} is not drawn" for name in missing)]


def rewrite(chapter: Path, folder: Path) -> None:
    fresh = settled(run(chapter, folder), chapter.read_text(encoding="utf-8"))
    chapter.write_text(fresh, encoding="utf-8")
    for name, source in pictures(chapter, folder).items():
        _opened(source).save(chapter.parent / name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("chapters", nargs="*", type=Path, default=CHAPTERS)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    plt.switch_backend("agg")
    for chapter in map(Path.resolve, options.chapters):
        with TemporaryDirectory() as scratch:
            if not options.check:
                rewrite(chapter, Path(scratch))
            elif found := faults(chapter, Path(scratch)):
                advice = f"{chapter.name} is out of date. Run this without --check, and reread it."
                sys.exit("\n".join([*found, advice]))
