"""Options that several commands share, and the small notations of their values."""

import csv
import re
import tomllib
import warnings
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any, TypeVar

import click

from symbolic.closure import CLOSURES

MOST_VALUES = 1_000_000
PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
# Insisting on these also keeps a slip from overwriting the device file.
SUFFIXES = {
    "picture": PICTURES,
    "order_picture": PICTURES,
    "film": (".gif",),
    "archive": (".npz",),
    "field_picture": PICTURES,
    "table": (".csv",),
    "readings_table": (".csv",),
}

Command = TypeVar("Command", bound=Callable[..., Any])


def value(text: str) -> Any:
    """A number, a TOML value such as [0, 1], or else the word itself."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def values(text: str) -> list[Any]:
    """``a,b,c``; ``1-8``; ``start:stop:count``; or ``start:stop:count:log``, with any units."""
    if spaced := re.fullmatch(r"([^:,]+):([^:,]+):(\d+)(:log)?", text.strip()):
        (start, stop, unit), count = _ends(spaced[1], spaced[2]), int(spaced[3])
        if not 2 <= count <= MOST_VALUES or (spaced[4] and start * stop <= 0):
            raise ValueError(
                f"{text!r} needs a count from 2 to {MOST_VALUES:,}, and ends of one sign for log"
            )
        shares = (i / (count - 1) for i in range(count))
        spread = (
            start * (stop / start) ** x if spaced[4] else start + (stop - start) * x for x in shares
        )
        # Round-off must not turn a zero into 1e-18. Plain numbers keep it, as stored points have.
        least = 1e-14 * abs(stop - start) if unit and not spaced[4] else 0
        numbers = [0.0 if abs(number) < least else float(f"{number:.14g}") for number in spread]
        return [f"{number!r} {unit}" for number in numbers] if unit else list(numbers)
    if isinstance(listed := value(f"[{text}]"), list) and listed:
        return listed
    result: list[Any] = []
    for item in text.split(","):
        span = re.fullmatch(r"(\d{1,6})-(\d{1,6})", item.strip())
        if span and int(span[1]) <= int(span[2]):
            result += range(int(span[1]), int(span[2]) + 1)
        elif not item.strip() or re.fullmatch(r"[\d.e+-]+(:[\d.e+:-]*\w*|\s?\w+:[\d.+-].*)", item):
            raise ValueError(f"write {text!r} as a,b,c or as start:stop:count")
        else:
            result.append(value(item))
    bare = [x for x in result if isinstance(x, int | float) and 0 < abs(x) < inf]
    if bare and any(isinstance(x, str) and re.match(r"[+-]?\.?\d", x) for x in result):
        warnings.warn(f"In {text!r}, {bare[0]} does not take the others' unit", stacklevel=2)
    return result


def _ends(*texts: str) -> tuple[float, float, str]:
    """The ends of a range in SI, and their unit. Only a zero may go without the other's."""
    with suppress(ValueError):
        return float(texts[0]), float(texts[1]), ""
    from moments.sweeps.columns import in_si

    start, stop = (in_si(text) for text in texts)
    if not start or not stop or len(units := {u for x, u in (start, stop) if x or u}) != 1:
        raise ValueError(
            f"the ends {texts[0]!r} and {texts[1]!r} must be two numbers, or two quantities of one "
            "kind, each with its unit, as in -50mT:50mT:11"
        )
    return start[0], stop[0], units.pop()


def _readings(_: click.Context, __: click.Parameter, entries: tuple[str, ...]) -> dict[str, Any]:
    """Each is ``NAME=a,b,c,d`` or ``a,b,c,d``. A contact with a comma in its name is quoted."""
    result: dict[str, Any] = {}
    for entry in entries:
        from moments.studies.readings import Reading

        name = found[1] if (found := re.match('([^=,"]*)=', entry)) else ""
        cells = next(csv.reader([entry[found.end() if found else 0 :]], skipinitialspace=True))
        reading = Reading.of([cell.strip() for cell in cells])
        if result.setdefault(name := name.strip() or reading.name, reading) != reading:
            raise click.BadParameter(f"{name!r} is given twice")
    return result


def check_readings(readings: dict[str, Any], matrix: bool, table: Path | None) -> None:
    if table and not (readings or matrix):
        raise click.UsageError("--csv-readings needs --reading or --matrix")


def order(text: str) -> Any:
    return value(text.lower())


def orders(text: str) -> list[Any]:
    return values(text.lower())


def assignments(parse: Callable[[str], Any]) -> Callable[..., dict[str, Any]]:
    """A callback for an option that is given as KEY=VALUE, any number of times."""

    def read(_: click.Context, __: click.Parameter, entries: tuple[str, ...]) -> dict[str, Any]:
        result = {}
        for entry in entries:
            found = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^="'])+)=(.+)""", entry)
            if not found:
                raise click.BadParameter(f"write {entry!r} as KEY=VALUE")
            if (key := found[1].strip()) in result:
                raise click.BadParameter(f"{key!r} is given twice")
            result[key] = parse(found[2])
        return result

    return read


def _checked_target(_: click.Context, parameter: click.Parameter, path: str | None) -> Path | None:
    """Fail before the work is done, not after."""
    from moments.files.atomic import is_stream, writable

    if path is None:
        return None
    kinds = SUFFIXES.get(str(parameter.name))
    is_piped = parameter.name in ("table", "readings_table", "archive") and is_stream(Path(path))
    if kinds and Path(path).suffix.lower() not in kinds and not is_piped:
        raise click.BadParameter(f"{path!r} must end in {', '.join(kinds)}")
    return writable(path)


def target(*names: str, help: str) -> Callable[[Command], Command]:
    """An option that names a file to write."""
    return click.option(*names, metavar="FILE", callback=_checked_target, help=help)


device_file = click.argument("file", metavar="DEVICE")
overrides = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=assignments(value),
    help="Override a value of the device file, such as leads.source.current=2 or field=50mT.",
)
one_order = click.option(
    "--order",
    type=order,
    metavar="N",
    default="2",
    show_default=True,
    help="The truncation order, which gives an approximation, or 'exact'.",
)
closure = click.option(
    "--closure",
    type=click.Choice(CLOSURES, case_sensitive=False),
    default="truncate",
    show_default=True,
    help="How the hierarchy ends.",
)
rtol = click.option(
    "--rtol",
    type=float,
    help="In place of an order: the relative width of the proven bounds, or a sheet's error.",
)
readings = click.option(
    "--reading",
    "readings",
    metavar="[NAME=]SOURCE,DRAIN,PLUS,MINUS",
    multiple=True,
    callback=_readings,
    help="A four-terminal resistance with its error, such as Rxy=source,drain,A,C. Repeatable.",
)
matrix = click.option(
    "--matrix", is_flag=True, help="The whole resistance matrix, with the last contact as ground."
)
readings_table = target(
    "--csv-readings", "readings_table", help="Write the readings in the columns that fit takes."
)
field_picture = target(
    "--plot-stray-field", "field_picture", help="Draw the magnetic field of a sheet's current."
)
height = click.option("--height", metavar="LENGTH", help="Of that picture, such as 100nm.")
first_flight = click.option(
    "--first-flight/--no-first-flight",
    default=None,
    help="Follow the particles exactly up to their first dephasing event.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
