"""Declare a command's flags, each with its ROUGHSTOP_* environment variable."""

from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

import typer


def option(flag: str, metavar: str | None, description: str, **options: Any) -> Any:
    variable = "ROUGHSTOP_" + flag.partition("/")[0].removeprefix("--").replace("-", "_").upper()
    options.setdefault("envvar", variable)
    return typer.Option(flag, metavar=metavar, help=description, **options)


def present(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields without those that are None, as an absent flag is."""
    return {name: value for name, value in fields.items() if value is not None}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let commands share flags: a parameter that is a dataclass stands for a flag for each field.

    The command is called with the dataclass, filled from those flags.
    """
    own = signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def flat(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{each: flags.pop(each) for each in members[name]})
        command(**flags)

    parameters = [
        each.replace(kind=Parameter.KEYWORD_ONLY)
        for name in own
        for each in members.get(name, {name: own[name]}).values()
    ]
    vars(flat)["__signature__"] = Signature(parameters)
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat
