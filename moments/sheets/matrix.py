"""The resistance matrix of a sheet, whose errors are estimates and not bounds."""

from dataclasses import dataclass

from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.multiterminal import ResistanceMatrix
from moments.sheets.estimates import Estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SheetMatrix(ResistanceMatrix):
    estimate: Estimate

    @classmethod
    def of(
        cls, names: tuple[str, ...], estimate: Estimate, converged: bool | None
    ) -> "SheetMatrix":
        return cls(
            names,
            estimate.matrix,
            converged=converged,
            order=estimate.order,
            method=estimate.method,
            estimate=estimate,
        )

    def error(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> float:
        return float(self.estimate.error(*self._mixtures(source, drain, plus, minus)))

    def bounds(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> tuple[float, float]:
        raise ValueError("Nothing is proven on a sheet, so it has no bounds. Use error")

    def _mixtures(
        self, source: str, drain: str, plus: str | None, minus: str | None
    ) -> tuple[Floats, Floats]:
        for pair in ((source, drain), (plus or source, minus or drain)):
            a, b = (self.leads.index(choice("contact", name, self.leads)) for name in pair)
            if self.estimate.groups[a] != self.estimate.groups[b]:
                raise ValueError(
                    f"Contacts {pair[0]!r} and {pair[1]!r} are on separate pieces of the sample"
                )
        return super()._mixtures(source, drain, plus, minus)
