"""The table of commands, and the one place where an exception becomes an exit status."""

import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from gpufts.cli import console
from gpufts.cli.commands.batch import batch
from gpufts.cli.commands.calibrate import calibrate
from gpufts.cli.commands.demo import demo
from gpufts.cli.commands.doctor import doctor
from gpufts.cli.commands.info import info
from gpufts.cli.commands.lines import lines
from gpufts.cli.commands.ratio import ratio
from gpufts.cli.commands.recipe import recipe
from gpufts.cli.commands.reduce import reduce
from gpufts.cli.commands.regrid import regrid
from gpufts.cli.commands.report import report
from gpufts.cli.commands.simulate import simulate
from gpufts.cli.options import with_groups
from gpufts.model.errors import Error
from gpufts.model.version import VERSION

BAD_INPUT = 2

# Plain help: rich's is slow to load, and would read the brackets in help texts as markup.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, reduce, batch, simulate, info, recipe, ratio, calibrate, regrid, lines, report, doctor):
    app.command()(with_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        console.echo(f"gpufts {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Turn Fourier transform spectrometer data into spectra. Start with: gpufts demo"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line (by default the process's own), and return its exit status."""
    if arguments is None:
        gc.set_threshold(200_000)  # imports make many lasting objects, and collecting costs a tenth
    if not (sys.argv[1:] if arguments is None else arguments):
        arguments = ["--help"]
    console.escape_unprintable()
    try:
        with console.warnings_as_lines():
            # On Ctrl-C, typer returns 130 and prints nothing.
            return app(arguments, prog_name="gpufts", standalone_mode=False) or 0
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        message = f"{error.format_message()} (see {context.command_path if context else 'gpufts'} --help)"
    except (Error, OSError) as error:
        message = str(error)
    except MemoryError:
        message = "out of memory; try fewer inputs or --threads, a narrower --range, or less padding"
    console.echo(f"error: {message}", err=True)
    return BAD_INPUT
