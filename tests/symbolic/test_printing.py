"""What is printed is what is derived, and what is solved."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import moments
import symbolic

FORMS = ["lattice", "continuum", "hydrodynamic", "kernel", "series", "stencils", "staggered"]
ALL_TERMS = {"potential": True, "field": True, "varying_dephasing": True}
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
a, t = sp.symbols("a t")

TOKEN = re.compile(
    r"(?P<operator>∂_[txyz]|D[⁺⁻]_[xyz])(?:\^(?P<times>\d+))?"
    r"|(?P<field>P|J_[xyz]|f_\([-\d,]+\)|V|γ(?=[(\[]))(?P<at>\([xyz][^()]*\)|\[[^\]]*\])?(?P<star>\*)?"
    r"|(?P<other>exp|[A-Za-zγφ](?:_[a-z]+)?|\d+|[-+/^()])"
)


class Reader:
    """Reads printed text back, as a physicist would."""

    def __init__(self, dim, grid, has_all_terms):
        self.axes, self.has_all_terms = "xyz"[:dim], has_all_terms
        self.r = [sp.Symbol(x) for x in ("ijk" if grid else "xyz")[:dim]]

    def read(self, text):
        text = re.sub("[⁰¹²³⁴-⁹]+", lambda m: "^" + m[0], text.replace("−", "-"))
        text = text.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
        assert not TOKEN.sub("", text).strip()
        self.tokens = list(TOKEN.finditer(text))
        result = self.sum()
        assert not self.tokens
        return result

    def take(self, symbol):
        return self.tokens and self.tokens[0][0] == symbol and self.tokens.pop(0)

    def sum(self):
        total = 0
        while self.tokens and self.tokens[0][0] != ")":
            self.take("+")
            term = -1 if self.take("-") else 1
            while self.tokens and self.tokens[0][0] not in ("+", "-", ")"):
                term = term / self.factor() if self.take("/") else term * self.factor()
            total += term
        return total

    def factor(self):
        token = self.tokens.pop(0)
        if name := token["operator"]:
            x, inner = sp.Symbol(name[-1]), self.factor()
            if name[0] == "∂":
                return inner.diff(x, int(token["times"] or 1))
            step = a if name[1] == "⁺" else -a
            phase = self.swept(inner, x) ** (step / a)
            return (phase * inner.subs(x, x + step) - inner / phase) / step
        if token["field"] or (token[0] == "γ" and self.has_all_terms):
            return self.field(token["field"] or "γ", token["at"] or "", token["star"])
        if token[0] == "(":
            value = self.sum()
            assert self.take(")")
        elif token[0] == "exp":
            value = sp.exp(self.factor())
        else:
            known = {
                "γ": sp.Symbol("gamma"),
                "φ": sp.Symbol("phi"),
                "i": sp.I,
                "p": sum(sp.symbols("s gamma")),
            }
            value = (
                sp.Integer(token[0])
                if token[0].isdigit()
                else known.get(token[0], sp.Symbol(token[0]))
            )
        return value ** self.factor() if self.take("^") else value

    def swept(self, field, x):
        """exp(iα), as the legend defines it in a magnetic field."""
        (name,) = {part.func.__name__ for part in field.atoms(AppliedUndef)}
        if not self.has_all_terms or name == "P":
            return sp.S.One
        n_x, n_y = map(int, name[3:-1].split(","))
        angle = sp.Symbol("phi") * (-n_y if x.name == "x" else n_x) / 2
        return sp.exp((-1 if field.has(sp.conjugate) else 1) * sp.I * angle)

    def field(self, name, at, star):
        if self.has_all_terms and name.startswith("J"):
            value = self.field("f_(1,0)" if name == "J_x" else "f_(0,1)", at, False)
            return (value + sp.conjugate(value)) / 2
        place = {str(x): x for x in self.r}
        for x, sign, count, unit in re.findall(r"([xyzijk])([-+])(\d*)(a?)", at):
            place[x] += int(sign + (count or "1")) * (a if unit else 1)
        value = sp.Function(name.replace("γ", "gamma"))(*place.values(), *[t] * (name not in "Vγ"))
        return sp.conjugate(value) if star else value


def printed_equations(text):
    body = "\n".join(line for line in text.splitlines() if line.startswith("  "))
    rows = re.sub(r"\n   +", " ", body).splitlines()
    return [re.fullmatch(rf"(.*) = (.*) \({n}\)", row).groups() for n, row in enumerate(rows, 1)]


def distinct(equations):
    """Without the components of the kernel that follow by permuting the axes."""
    return [eq for eq in equations if not re.fullmatch(r"[KN]_(?!xx|xy)..", str(eq.lhs))]


@pytest.mark.parametrize(
    ("dim", "order", "form", "terms"),
    [(*size, form, {}) for size in [(1, 5), (2, 4), (3, 2)] for form in FORMS]
    + [(2, 2, form, ALL_TERMS) for form in ("lattice", "stencils")],
)
def test_text_reads_back_as_the_expression(dim, order, form, terms):
    hierarchy = symbolic.derive(dim, order, **terms)
    text = hierarchy.text(form, width=64)
    assert max(map(len, text.splitlines())) <= 64
    reader = Reader(dim, form in ("stencils", "staggered"), bool(terms))
    for (left, right), equation in zip(
        printed_equations(text), distinct(hierarchy.equations(form)), strict=True
    ):
        assert reader.read(left) == equation.lhs
        assert sp.expand(reader.read(right) - equation.rhs) == 0


def as_text(latex):
    for pattern, replacement in [
        (r"\\\\|\\quad|\\notag|&|\\big[lr]|\n", " "),
        (r"D\^\{\+\}", "D⁺"),
        (r"D\^\{-\}", "D⁻"),
        (r"\{([-+])\}", r"\1"),
        (r"([_^])\{([^{}]*)\}", r"\1\2"),
        (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))"),
        (r"\\partial", "∂"),
        (r"\\gamma", "γ"),
    ]:
        latex = re.sub(pattern, replacement, latex)
    return latex


@pytest.mark.parametrize("form", FORMS[:5])
def test_signs_survive_the_line_breaks_of_latex(form):
    hierarchy = symbolic.derive(2, 4)
    blocks = re.findall(r"begin\{align\}(.*?)\\end", hierarchy.latex(form, width=200), re.DOTALL)
    rows = [row for block in blocks for row in re.split(r"\\\\\n(?!&)", block)]
    assert any("\\\\" in row for row in rows)
    assert all(row.count("\\\\") == row.count(r"\notag") for row in rows)  # one number each
    for row, equation in zip(rows, distinct(hierarchy.equations(form)), strict=True):
        found = Reader(2, False, False).read(as_text(row.split("&=")[1]))
        assert sp.expand(found - equation.rhs) == 0


@pytest.mark.parametrize("terms", [{}, {"closure": "absorbing"}, ALL_TERMS])
def test_lattice_equations_leave_no_residual_on_a_solution(terms):
    rng, step, speed, flux = np.random.default_rng(0), 0.5, 1.5, 0.3
    device = moments.two_contacts(
        (11, 11), lead_width=3, dephasing=0.7, spacing=step, velocity=speed
    )
    if "field" in terms:
        rates, energies = rng.uniform(0.5, 1, (2, 11, 11))
        device = replace(device, dephasing=rates, potential=energies, field=flux / step**2)
    flow = moments.solve(device, 4, closure=terms.get("closure", "truncate"))
    numbers = dict(
        zip(
            sp.symbols("x y a v gamma phi"),
            (4 * step, 6 * step, step, speed, 0.7, flux),
            strict=True,
        )
    )

    def value(field):
        name, site = (
            field.func.__name__,
            tuple(round(float(x.subs(numbers)) / step) for x in field.args[:2]),
        )
        if name.startswith("f"):
            n = tuple(map(int, name[3:-1].split(",")))
            return flow.correlator(n)[site] * np.exp(
                1j * device.field * step**2 * (site[0] + n[0] / 2) * n[1]
            )
        grids = {"P": flow.density, "J_x": flow.current[0], "J_y": flow.current[1]}
        return (grids | {"gamma": device.dephasing, "V": device.potential})[name][site]

    for equation in symbolic.derive(2, 4, **terms).equations("lattice"):
        values = {
            field: sp.Number(0) + complex(value(field))
            for field in equation.rhs.atoms(AppliedUndef)
        }
        parts = [
            complex(term.xreplace(values).subs(numbers)) for term in sp.expand(equation.rhs).args
        ]
        assert abs(sum(parts)) < 1e-10 * max(map(abs, parts))


def compile_log(document, folder):
    (folder / "test.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "test.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    return run.stdout


@needs_tex
@pytest.mark.parametrize(("dim", "order"), [(2, 6), (3, 4)])
@pytest.mark.parametrize("form", FORMS)
def test_documents_compile_with_no_overfull_line(dim, order, form, tmp_path):
    assert "Overfull" not in compile_log(
        symbolic.derive(dim, order).latex(form, standalone=True), tmp_path
    )


@needs_tex
@pytest.mark.parametrize(("option", "width"), [("", None), ("twocolumn", 229)])
def test_fragments_fit_a_plain_article(option, width, tmp_path):
    fragments = [symbolic.derive(2, 6).latex(form, width=width) for form in FORMS[:5]]
    fragments += [symbolic.derive(3, 4).latex(form, width=width) for form in FORMS * (not width)]
    if not width:
        fragments.append(symbolic.derive(2, 4, closure="absorbing", **ALL_TERMS).latex())
    head = rf"\documentclass[{option}]{{article}}\usepackage{{amsmath}}\begin{{document}}"
    assert "Overfull" not in compile_log(
        "\n\n".join([head, *fragments, r"\end{document}"]), tmp_path
    )


@needs_tex
def test_conditions_and_other_lattices_fit_a_plain_article(tmp_path):
    odd = symbolic.Lattice([[1, 0], [0.3, 0.9]], {(0, 0, (1, 0)): 0.7 - 0.2j, (0, 0, (1, 1)): 1j})
    fragments = [symbolic.derive(2, 2, walls="no-slip").latex(form) for form in FORMS[:3]]
    fragments += [symbolic.derive("triangular", 3).latex(form) for form in FORMS[:3]]
    circles = [symbolic.derive("circle", n, field=True, walls="partial") for n in (2, 14)]
    fragments += [circle.latex(form) for circle in circles for form in FORMS[1:5]]
    fragments += [symbolic.derive("honeycomb", n).latex("diffusion") for n in (5, 10)]
    fragments += [
        symbolic.derive(lattice, 2, walls="specular", **ALL_TERMS).latex()
        for lattice in ("kagome", odd)
    ]
    head = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    assert "Overfull" not in compile_log(
        "\n\n".join([head, *fragments, r"\end{document}"]), tmp_path
    )


def test_the_title_names_the_terms_and_continuity_reads_minus_div_j_in_a_field():
    title, model, *_ = symbolic.derive(2, 2, field=True).text(width=120).split("\n\n")
    assert title.endswith("with uniform dephasing and a magnetic field")
    assert model.startswith("dρ/dt = −i[H, ρ]")
    assert "∂_t P = −(D⁻_x J_x + D⁻_y J_y)" in str(symbolic.derive(2, 2, field=True))


@pytest.mark.parametrize("form", ["kernel", "series"])
def test_the_components_of_the_kernel_that_are_not_printed_follow_by_permuting_axes(form):
    hierarchy, q = symbolic.derive(3, 3), sp.symbols("q_x q_y q_z")
    found = {str(eq.lhs)[2:]: eq.rhs for eq in hierarchy.equations(form) if str(eq.lhs) != "D"}
    assert len(found) == 6
    assert not re.search("[KN]_(xz|y|z)", hierarchy.text(form))
    for name, printed, axes in [("zz", "xx", (2, 1, 0)), ("yz", "xy", (1, 2, 0))]:
        permuted = found[printed].xreplace({old: q[k] for old, k in zip(q, axes, strict=True)})
        assert sp.expand(found[name] - permuted) == 0


@needs_tex
def test_pdf_is_written(tmp_path):
    symbolic.derive(2, 2).pdf(tmp_path / "a b.pdf", "hydrodynamic")
    assert (tmp_path / "a b.pdf").read_bytes().startswith(b"%PDF")


def test_a_missing_pdflatex_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="pdflatex"):
        symbolic.derive(1, 1).pdf(tmp_path / "a.pdf")


def test_notebooks_get_mathematics_and_terminals_get_text():
    hierarchy = symbolic.derive(2, 2)
    assert r"\partial_{t} J_{x} &= -\gamma J_{x} -" in hierarchy._repr_markdown_()
    assert r"\frac{v^{2}}{\gamma}" in hierarchy.show("hydrodynamic")._repr_latex_()
    assert "∂_t J_x = −γ J_x − 2v² D⁺_x P" in str(hierarchy)
    assert "cut at order 2" in " ".join(str(hierarchy).split())
