"""The README as the front page. Its links give the order of the pages in the navigation."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def _toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def _front_page(app: Sphinx) -> str:
    readme = Path(app.srcdir.parent, "README.md").read_text(encoding="utf-8")
    pages = sorted(app.env.found_docs - {"index"})
    chapters = [page for page in pages if page.startswith("tutorial/")]
    listed = re.findall(r"^\| \[.*?\]\(docs/(.+?)\.md\)", readme, re.MULTILINE)
    others = [page for page in dict.fromkeys(listed + pages) if page not in chapters]
    text = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    return text + _toctree("Tutorial", chapters) + _toctree("Manual", others)


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = _front_page(app)
    else:
        source[0] = source[0].replace("../README.md", "index.md")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read)
    app.connect("env-get-outdated", lambda *_: ["index"])
