"""The keys of a device file, and what each may hold."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    model_validator,
)

from moments.files import colors
from moments.inputs.words import choice, suggestion
from symbolic.offsets import MODELS
from symbolic.walls import WALLS

MOST_ITEMS = 10_000

_OF_GRIDS = {
    "model walls periodic drive": "this is for the square grid only. A network is a finite "
    "Hamiltonian, with no continuum limit and no force at its walls"
}
_MEANINGLESS = {
    "grid": {"loss positions": "this needs a network: give a lattice or a hamiltonian"},
    "lattice": _OF_GRIDS | {"positions": "a lattice has its own. Give them with a hamiltonian"},
    "hamiltonian": _OF_GRIDS
    | {
        "lattice size mask geometry": "the hamiltonian already says which sites there are",
        "velocity spacing field": "a hamiltonian is used as it is, so this must be part of it",
    },
}


def word(name: str, valid: tuple[str, ...]) -> AfterValidator:
    return AfterValidator(lambda value: choice(name, value.strip().lower(), valid))


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _axis(value: Any) -> Any:
    return (
        "xyz".index(choice("axis", value.lower(), tuple("xyz")))
        if isinstance(value, str)
        else value
    )


def _color(value: Any) -> colors.Color:
    if not isinstance(value, str):
        raise ValueError(f'give a name such as "gold" or a code such as "#ffd700", not {value!r}')
    return colors.parse(value)


def _table(value: Any) -> Any:
    if not isinstance(value, str | list) or not value:
        raise ValueError(f"give the name of a file or rows of numbers, not {value!r}")
    return value


Colour = Annotated[colors.Color, BeforeValidator(_color)]
Table = Annotated[Any, AfterValidator(_table)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Point = Annotated[list[Number], Field(min_length=1, max_length=3), BeforeValidator(listed)]
Span = Annotated[list[Number], Field(min_length=1, max_length=2), BeforeValidator(listed)]


class Section(BaseModel):
    """A table whose keys may be in any letter case, but must be known."""

    @classmethod
    def validated(cls, content: dict[str, Any]) -> Self:
        """The section, or an error that names the first bad key."""
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            message = first["msg"].removeprefix("Value error, ")
            if first["type"] == "missing":
                message = "this key is missing"
            elif first["type"] != "value_error":
                message = f"{message[0].lower()}{message[1:]}; found {first['input']!r:.60}"
            key = ".".join(map(str, first["loc"]))
            raise ValueError(f"{key}: {message}" if key else message) from None

    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        value = cls._from_short_form(value)
        if not isinstance(value, dict):
            raise ValueError(f"expected a table with keys from {', '.join(cls.model_fields)}")
        table = {}
        for key, entry in value.items():
            if (name := key.strip().lower()) not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(name, cls.model_fields)}")
            if name in table:
                raise ValueError(f"the key {name!r} is given twice, in different letter case")
            table[name] = entry
        return table


class Picture(Section):
    file: str
    inside: Annotated[str, word("tone", ("dark", "light"))] | None = None

    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Disc(Section):
    center: Point
    radius: Positive


class Shape(Section):
    box: list[Span] | None = None
    disc: Disc | None = None
    polygon: (
        Annotated[
            list[Annotated[list[Number], Field(min_length=2, max_length=2)]],
            Field(min_length=3, max_length=MOST_ITEMS),
        ]
        | None
    ) = None
    mask: Picture | None = None
    color: Colour | None = None
    sites: list[Annotated[list[Index], BeforeValidator(listed)]] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in Shape.model_fields) != 1:
            raise ValueError(f"give exactly one of {', '.join(Shape.model_fields)}")
        return self


class Piece(Shape):
    cut: Annotated[bool, Field(strict=True)] = False


class Contact(Shape):
    current: Number | None = None
    density: Number | None = None
    rate: Positive | None = None


class Region(Shape):
    value: Number


class Quantity(Section):
    """A number or a file for the whole sample, and regions that differ from it."""

    value: Number | None = None
    file: str | None = None
    regions: Annotated[list[Region], Field(max_length=MOST_ITEMS)] = []

    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value if isinstance(value, dict) else {"value": value}
        if not value.strip():
            raise ValueError("give a number or the name of a file")
        try:
            float(value.replace(",", "."))
        except ValueError:
            return {"file": value}
        raise ValueError(f"write the number {value!r} with a decimal point and without quotes")

    @model_validator(mode="after")
    def _one_background(self) -> Self:
        if self.value is not None and self.file is not None:
            raise ValueError("give a value or a file, not both")
        return self


class DeviceFile(Section):
    size: (
        Annotated[list[Positive], Field(min_length=1, max_length=3), BeforeValidator(listed)] | None
    ) = None
    mask: Picture | None = None
    geometry: Annotated[list[Piece], Field(max_length=MOST_ITEMS), BeforeValidator(listed)] = []
    dephasing: Quantity
    velocity: Positive = 1.0
    spacing: Positive = 1.0
    model: Annotated[str, word("model", MODELS)] = "lattice"
    periodic: Annotated[
        list[Annotated[Index, BeforeValidator(_axis)]], BeforeValidator(listed)
    ] = []
    walls: Annotated[str, word("walls", WALLS)] = "specular"
    leads: Annotated[dict[str, Contact], Field(max_length=1000)] = {}
    source: Quantity | None = None
    drive: Point | None = None
    potential: Quantity | None = None
    field: Number = 0.0
    lattice: str | None = None
    hamiltonian: Table | None = None
    positions: Table | None = None
    loss: Quantity | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kind = next((x for x in ("hamiltonian", "lattice") if getattr(self, x) is not None), "grid")
        for keys, reason in _MEANINGLESS[kind].items():
            for key in keys.split():
                if getattr(self, key) != DeviceFile.model_fields[key].default:
                    raise ValueError(f"{key}: {reason}")
        return self

    def shapes(self) -> list[Shape]:
        """Every piece of geometry, lead and region."""
        quantities = filter(None, (self.dephasing, self.source, self.potential, self.loss))
        return [*self.geometry, *self.leads.values(), *(r for q in quantities for r in q.regions)]
