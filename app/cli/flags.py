"""Declare a command's flags, each with its ROUGHSTOP_* environment variable."""

from typing import Any

import typer


def option(flag: str, metavar: str | None, description: str, **options: Any) -> Any:
    variable = "ROUGHSTOP_" + flag.partition("/")[0].removeprefix("--").replace("-", "_").upper()
    options.setdefault("envvar", variable)
    return typer.Option(flag, metavar=metavar, help=description, **options)
