"""The ``moments`` command. Its modules import NumPy and the rest only inside the commands."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import click

from moments.cli import alternating, equations, fitting, looking, motion, steady, sweeps


class _Commands(click.Group):
    """Turns a user's mistake into one line on standard error."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        with warnings.catch_warnings():
            say_once = cache(lambda text: click.echo(f"Warning: {text}", err=True))
            warnings.showwarning = lambda message, *_, **__: say_once(str(message))
            try:
                with _with_one_voice() if "--mpi" in ctx.args else nullcontext():
                    return super().invoke(ctx)
            except (click.exceptions.Exit, click.Abort, BrokenPipeError):
                raise
            except (
                ValueError,
                TypeError,
                MemoryError,
                OSError,
                ImportError,
                RuntimeError,
            ) as error:
                raise click.ClickException(str(error) or type(error).__name__) from error


@contextmanager
def _with_one_voice() -> Iterator[None]:
    """A failure on any rank ends them all, and only the first says why."""
    from moments.runtime.ranks import world

    ranks = world()
    try:
        with ranks.together():
            yield
    except click.exceptions.Exit:
        raise
    except (Exception, KeyboardInterrupt):
        if ranks.rank:
            raise click.exceptions.Exit(1) from None
        raise


@click.group(
    cls=_Commands,
    commands=[
        equations.derive,
        steady.solve,
        steady.converge,
        motion.evolve,
        alternating.impedance,
        sweeps.sweep,
        fitting.fit,
        looking.plot,
        looking.examples,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="dephasing-moments")
def main() -> None:
    """Quantum transport with dephasing, by a hierarchy of correlators.

    \b
    Examples:
      moments converge example:two_contacts
      moments derive --dim 2 --order 3 --form hydrodynamic
      moments solve --help
    """
