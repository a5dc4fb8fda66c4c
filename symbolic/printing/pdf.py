"""Compiling a LaTeX document with pdflatex."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory


def compile_pdf(document: str, target: Path) -> None:
    """Write the PDF of a document. The target is left alone if anything fails."""
    program = shutil.which("pdflatex")
    if program is None:
        raise FileNotFoundError(
            "A PDF needs pdflatex, which is not on the PATH. Install TeX Live (on Debian, the "
            "package texlive-latex-base), or write a standalone LaTeX document instead"
        )
    with TemporaryDirectory() as folder:
        Path(folder, "equations.tex").write_text(document, encoding="ascii")
        command = [program, "-interaction=nonstopmode", "-halt-on-error", "equations.tex"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if run.returncode:
            errors = [line for line in run.stdout.splitlines() if line.startswith("!")]
            raise OSError(f"pdflatex failed: {' '.join(errors) or run.stderr}")
        target.expanduser().write_bytes(Path(folder, "equations.pdf").read_bytes())
