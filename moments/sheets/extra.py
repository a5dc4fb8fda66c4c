"""The libraries that a sheet needs, which come with the extra ``sheets``."""

from importlib.util import find_spec

LIBRARIES = {"shapely": "Shapely", "skfem": "scikit-fem", "pythoncdt": "pythoncdt"}


def require_extra() -> None:
    """Say what to install, before an import fails deep inside a solve."""
    if missing := [name for module, name in LIBRARIES.items() if not _is_there(module)]:
        raise ImportError(
            f"A sheet needs {', '.join(missing)}. Install this package's extra 'sheets': in its "
            "folder, run pip install '.[sheets]'"
        )


def _is_there(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False
