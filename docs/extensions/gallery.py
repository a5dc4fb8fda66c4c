"""The gallery: each row of its tables becomes the picture that the script draws, and its code.

The pictures are kept with the build, and one is drawn again when its script changes.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

_ROW = re.compile(r"^\| \[.+?\]\((\.\./examples/.+?\.py)\) \| (.+) \|$", re.MULTILINE)
_HEADERS_AND_PICTURES = re.compile(r"^(\| script \|.*|\|-.*|!\[.*)\n", re.MULTILINE)
_LOG = logging.getLogger(__name__)


def _pictures(script: Path, folder: Path) -> list[Path]:
    """Run a script in a folder of its own, unless that is done, and list what it drew."""
    done = folder / script.name
    if not done.exists() or done.read_bytes() != script.read_bytes():
        _LOG.info("drawing %s", script.name)
        folder.mkdir(parents=True, exist_ok=True)
        settings = os.environ | {"MPLBACKEND": "agg"}
        run = subprocess.run(
            [sys.executable, script], cwd=folder, env=settings, capture_output=True
        )
        if run.returncode:
            _LOG.warning("%s failed:\n%s", script.name, run.stderr.decode(errors="replace"))
            return []
        done.write_bytes(script.read_bytes())
    return sorted(folder.glob("*.png"))


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    def entry(row: re.Match[str]) -> str:
        script, caption = Path(app.srcdir, row[1]).resolve(), row[2]
        pictures = _pictures(script, Path(app.doctreedir, "gallery", script.stem))
        paths = [Path(os.path.relpath(picture, app.srcdir)).as_posix() for picture in pictures]
        blocks = [
            f"### {script.name}",
            f"Shows {caption.rstrip('.')}.",
            *(f"![The picture of {script.name}](<{path}>)" for path in paths),
            "<details><summary>The script</summary>",
            f"```{{literalinclude}} {row[1]}\n:language: python\n```",
            "</details>\n",
        ]
        return "\n\n".join(blocks)

    if page == "gallery":
        source[0] = _ROW.sub(entry, _HEADERS_AND_PICTURES.sub("", source[0]))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read)
