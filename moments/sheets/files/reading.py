"""Read a layout in a process of its own, since a damaged file can crash or hang a library."""

import gc
import hashlib
import os
import pickle
import re
import subprocess
import sys
import warnings
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import psutil

from moments.files.tables import printable
from moments.files.text import check_file
from moments.sheets.files.cells import Layout

SUFFIXES = (".gds", ".gds2", ".gdsii", ".oas", ".oasis", ".dxf", ".dwg")
MOST_BYTES = 500e6
# Of the processor, for any file and for each megabyte. Dense OASIS takes a few seconds for one.
SECONDS, SECONDS_PER_MB = 10.0, 20.0
# Likewise in bytes of memory, and never more than is free.
MEMORY, MEMORY_PER_MB = 1e9, 1e9

_OTHERS = {
    (b"\x1f\x8b", b"PK\x03\x04"): "is compressed. Unpack it first",
    (b"AC10",): "is a DWG drawing. Save it as DXF",
    (b"version https://git-lfs",): "is a pointer of Git LFS. Fetch the file itself",
}


def is_layout(path: Path) -> bool:
    """Whether a file is named as layouts are, even one that cannot be read."""
    return Path(path.name.lower().removesuffix(".gz")).suffix in SUFFIXES


def read_layout(path: Path) -> Layout:
    """The layout in a GDSII, OASIS or DXF file, whatever its name ends in."""
    check_file(path, MOST_BYTES)
    form = _format(path)
    if not find_spec("ezdxf" if form == "DXF" else "gdstk"):
        raise ImportError(f"to read {form}, install this package's extra 'sheets'")
    with path.open("rb") as file:
        layout = _read_once(path, form, hashlib.file_digest(file, "sha256").digest())
    for remark in layout.remarks:
        warnings.warn(f"{path}: {remark}", stacklevel=2)
    return layout


def _format(path: Path) -> str:
    """The format of a file that also ends as one of that format does."""
    with path.open("rb") as file:
        head = file.read(65536)
        file.seek(max(path.stat().st_size - 65536, 0))
        tail = file.read()
    if head.startswith(b"\x00\x06\x00\x02"):
        # The last record, and then zeros up to the end of a block of tape.
        form, is_whole = "GDSII", b"\x00\x04\x04\x00" in tail[len(tail.rstrip(b"\0")) - 3 :]
    elif head.startswith(b"%SEMI-OASIS\r\n"):
        form, is_whole = "OASIS", _is_oasis_end(tail[-256:])
    elif head.startswith(b"AutoCAD Binary DXF") or b"0 SECTION 2" in b" ".join(head.split()):
        form, is_whole = "DXF", b"EOF" in tail.rstrip(b"\0\x1a \t\r\n")[-3:]
    else:
        known = (text for marks, text in _OTHERS.items() if head.startswith(marks))
        other = "is not a GDSII, OASIS or DXF file" if head else "is empty"
        raise ValueError(f"{path} {next(known, other)}")
    if not is_whole:
        raise ValueError(f"{path} is cut short: it begins as {form}, but lacks the last record")
    return form


def _is_oasis_end(record: bytes) -> bool:
    """The last 256 bytes: a 2, twelve numbers or none, padding with its length, and a checksum."""
    for skipped in (0, 12):
        number = rb"[\x80-\xff]*[\x00-\x7f]"
        if found := re.match(rb"\x02(?:%b){%d}(%b)" % (number, skipped, number), record):
            padding = sum(byte % 128 << 7 * i for i, byte in enumerate(found[1]))
            if re.fullmatch(rb"(?s)\x00|[\x01\x02].{4}", record[found.end() + padding :]):
                return True
    return False


@lru_cache(maxsize=2)  # a sweep reads its device file again for each point
def _read_once(path: Path, form: str, _digest: bytes) -> Layout:
    if isinstance(result := _read_apart(path, form), str):
        raise ValueError(f"{path} cannot be read as {form}: {printable(result[:200])}")
    return result


def _read_apart(path: Path, form: str) -> Layout | str:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, form, path.absolute()],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        try:
            return _answer(child, path.stat().st_size / 1e6)
        finally:
            child.kill()


def _answer(child: "subprocess.Popen[bytes]", megabytes: float) -> Layout | str:
    """What the child has read, or why it has not."""
    seconds = SECONDS + SECONDS_PER_MB * megabytes
    memory = min(MEMORY + MEMORY_PER_MB * megabytes, psutil.virtual_memory().available)
    while True:
        with suppress(subprocess.TimeoutExpired):
            output = child.communicate(timeout=0.1)[0]
            # This is what the function below made. Nothing in the file itself is unpickled.
            return "it is damaged" if child.returncode else pickle.loads(output)
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            if sum(process.cpu_times()[:2]) > seconds:
                return f"reading it had not ended after {seconds:.0f} s, so it is likely damaged"
            if process.memory_info().rss > memory:
                return f"it takes more than {memory / 1e9:.1f} GB, so it is damaged or too large"


def read_here(path: Path, form: str) -> Layout | str:
    """The layout or what is wrong with it, at the risk of this process."""
    try:
        if form == "DXF":
            from moments.sheets.files import dxf

            return dxf.read(path)
        from moments.sheets.files import gdsii

        return gdsii.read(path, form == "OASIS")
    except ImportError as error:
        return f"its reader does not load: {error}"
    except Exception as error:  # the libraries fail in many ways on what they do not expect
        return str(error) if type(error) is ValueError else f"it is damaged ({error})"


if __name__ == "__main__":
    gc.disable()  # a reader makes millions of objects, and keeps them all
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # the libraries' own messages stay out of the answer
        pickle.dump(read_here(Path(sys.argv[2]), sys.argv[1]), pipe)
    os._exit(0)  # nor are they taken apart again
