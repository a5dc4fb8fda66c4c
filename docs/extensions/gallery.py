"""The gallery: under each entry, the script that it links to. No script is run."""

import re

from sphinx.application import Sphinx

_ENTRY = re.compile(r"(?<=\n\n)\[\w+\.py\]\((\.\./examples/\w+\.py)\).+?\n(?=\n[\[#]|\Z)", re.S)
_SCRIPT = r"""\g<0>
<details><summary>The script</summary>

```{literalinclude} \1
:language: python
```

</details>
"""


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "gallery":
        source[0] = _ENTRY.sub(_SCRIPT, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read)
