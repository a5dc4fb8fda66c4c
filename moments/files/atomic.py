"""Writing a file so that it is either whole or untouched, and stays what it was.

A link stays a link, a pipe stays a pipe, and a file keeps its owner and its mode.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO
from uuid import uuid4

from moments.files.paths import expanded


def writable(path: str | os.PathLike[str]) -> Path:
    """The path, if a file can be written there. Worth asking before a long run."""
    target = expanded(path)
    folder = Path(os.path.realpath(target)).parent if target.is_symlink() else target.parent
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {target}: it is a folder")
    if target.exists():
        if not os.access(target, os.W_OK):
            raise PermissionError(f"Cannot write {target}: it is read-only")
    elif not folder.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: there is no folder {folder}")
    elif not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write {target}: its folder is read-only")
    return target


def is_stream(path: Path) -> bool:
    """Whether the path is a pipe, a device, or a name for a file that this process has open."""
    is_open = path.as_posix().startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/"))
    return is_open or (path.exists() and not path.is_file() and not path.is_dir())


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file, whose content reaches ``path`` once the block has ended without an error."""
    target = writable(path)
    if is_stream(target) or (target.exists() and not _is_replaceable(target.resolve())):
        with TemporaryFile() as content:
            yield content
            content.seek(0)
            with target.open("ab" if is_stream(target) else "wb") as file:
                shutil.copyfileobj(content, file)
        return
    target = target.resolve()
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            _copy_permissions(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_replaceable(file: Path) -> bool:
    """Whether a new file can take this one's place, with no second name or owner left behind."""
    status = file.stat()
    is_ours = not hasattr(os, "geteuid") or os.geteuid() in (0, status.st_uid)
    return is_ours and status.st_nlink <= 1 and os.access(file.parent, os.W_OK)


def _copy_permissions(old: Path, new: Path) -> None:
    with suppress(OSError):  # there is no old file, or its file system knows no permissions
        shutil.copymode(old, new)
        if hasattr(os, "chown"):
            os.chown(new, old.stat().st_uid, old.stat().st_gid)
