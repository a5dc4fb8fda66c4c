"""The reference: every public name with its docstring, and links to it from the other pages."""

import inspect
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import moments
import symbolic

_CODE_OR_MARK = re.compile(r"(``.*?``|`.*?`)|(\||(?<!\*)\*(?!\*))")
_CALL = re.compile(r"([\w.]+)(\(.*\))?")


def _entries() -> Iterator[str]:
    for module in (moments, moments.analytic, symbolic):
        yield f"## `{module.__name__}`"
        members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        lines = [f".. automodule:: {module.__name__}"]
        for name, member in members.items():
            if inspect.isclass(member):
                # Users build only the classes that list parameters. The others are results.
                signature = "" if "Parameters" in member.__doc__ else "()"
                lines.append(f".. autoclass:: {name}{signature}\n   :members:")
            elif callable(member):
                lines.append(f".. autofunction:: {name}")
        yield "\n\n".join(["```{eval-rst}", *lines, "```"])


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "interface":
        source[0] = "\n\n".join([source[0], *_entries()])


def _keep_marks(app: Sphinx, what: str, name: str, *rest: list[str]) -> None:
    """Docstrings are written for ``help``, so |ψ|² and (d, *shape) are not markup."""
    lines, is_example = rest[-1], False
    for number, line in enumerate(lines):
        is_example = line.lstrip().startswith(">>>") or (is_example and bool(line))
        if not is_example:
            lines[number] = _CODE_OR_MARK.sub(lambda match: match[1] or f"\\{match[2]}", line)
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"  # Napoleon takes all before a first colon for the type


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """Make `solve`, `solve(device)` and `Solution.plot` links, where they name something public."""
    homes = {name: module.__name__ for module in (symbolic, moments) for name in module.__all__}
    for code in list(page.findall(nodes.literal)):
        call = _CALL.fullmatch(code.astext())
        if not call or not isinstance(code.parent, nodes.paragraph):
            continue
        home = homes.get(call[1].partition(".")[0])
        target = f"{home}.{call[1]}" if home else call[1]
        link = pending_xref("", refdomain="py", reftype="obj", reftarget=target)
        code.replace_self(link)
        link.append(code)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read)
    app.connect("autodoc-process-docstring", _keep_marks, priority=400)  # before Napoleon's markup
    app.connect("doctree-read", _link_names)
    app.connect("env-get-outdated", lambda *_: ["interface"])
