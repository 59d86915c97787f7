"""The `roughstop` command. Each command imports what is slow to load only when it runs."""

import gc
import sys
from typing import Annotated, NoReturn

import typer

from app.cli.calibrate import calibrate
from app.cli.nominate import nominate
from app.cli.price import price
from app.cli.risk import ListsOfFiles, risk
from app.cli.services import serve, worker
from app.cli.simulate import simulate
from app.settings import SettingsError
from roughstop import InvalidRequest, RoughstopError, __version__

__all__ = ["main"]

_FAILURE = 1
_BAD_INPUT = 2  # as for an unknown flag

# Plain help loads faster than rich's, and a plain traceback shows no variable that holds a key.
_commands = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (serve, worker, price, nominate, calibrate, simulate):
    _commands.command()(_command)
_commands.command(cls=ListsOfFiles)(risk)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"roughstop {__version__}")
        raise typer.Exit


@_commands.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, help="Show the version and exit."),
    ] = False,
) -> None:
    """Prices American options under rough models.

    Exit codes: 0 success, 1 failure, 2 bad input, 130 interrupted.
    """


def main() -> None:
    """Run the command line. An error that roughstop foresaw is a line of text, not a traceback."""
    try:
        _commands(prog_name="roughstop")
    except InvalidRequest as error:
        _exit(_BAD_INPUT, *(f"{at}: {detail}" if at else detail for at, detail in error.errors))
    except SettingsError as error:
        _exit(_BAD_INPUT, str(error))
    except RoughstopError as error:
        _exit(_FAILURE, str(error))
    finally:
        gc.freeze()  # or Python's last collections would spend half a second on torch


def _exit(code: int, *messages: str) -> NoReturn:
    for message in messages:
        print(f"error: {message}", file=sys.stderr)
    sys.exit(code)
