"""The finished points of a sweep, one small file each, named by what they are a result of."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from moments.files.atomic import replacing
from moments.files.paths import expanded
from moments.inputs.digest import fingerprint
from moments.network import Sample
from moments.sheet import Sheet
from moments.sweeps.points import Result

VERSION = 1


def key(device: Sample | Sheet, options: Mapping[str, Any]) -> str:
    """A name that changes with anything that could change the result."""
    text = json.dumps([fingerprint(device), options], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Store:
    """A folder of results. Without a folder nothing is kept."""

    folder: Path | None

    @classmethod
    def at(cls, folder: str | PathLike[str] | None) -> "Store":
        if folder is None:
            return cls(None)
        if (path := expanded(folder)).is_file():
            raise ValueError(f"The store of a sweep is a folder, but {folder} is a file")
        path.mkdir(parents=True, exist_ok=True)
        return cls(path)

    def get(self, name: str) -> Result | None:
        """A good result. One that failed, fell short or is unreadable is tried again."""
        if self.folder is None:
            return None
        try:
            record = json.loads((self.folder / f"{name}.json").read_bytes())
            is_later, result = record["version"] > VERSION, dict(record["result"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        if is_later:
            raise ValueError(
                f"{self.folder} was written by a later release. Upgrade, or use another folder"
            )
        is_good = "seconds" in result and "error" not in result and result.get("converged", True)
        return result if is_good else None

    def put(self, name: str, point: Mapping[str, Any], result: Result) -> None:
        if self.folder is not None:
            with replacing(self.folder / f"{name}.json") as file:
                file.write(
                    json.dumps({"version": VERSION, "point": point, "result": result}).encode()
                )
