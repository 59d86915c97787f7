"""`roughstop serve` and `roughstop worker`, whose flags are the fields of `ServiceSettings`."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from app.settings import ServiceSettings, load_settings
from roughstop.runtime.heap import lasting_imports

_Command = Callable[..., None]

_SERVE_ONLY = [
    "host",
    "port",
    "workers",
    "quick_workers",
    "api_keys",
    "allow_unauthenticated",
    "allowed_hosts",
    "max_queue",
    "max_paths_mb",
    "max_redis_mb",
    "retention_days",
]
_WORKER_ONLY = ["quick"]
_SHARED = [
    name for name in ServiceSettings.model_fields if name not in (*_SERVE_ONLY, *_WORKER_ONLY)
]


def _with_flags(names: Iterable[str]) -> Callable[[_Command], _Command]:
    """Give a command that takes `**flags` the signature from which typer builds its options."""

    def decorate(command: _Command) -> _Command:
        flags = [_flag(name, ServiceSettings.model_fields[name]) for name in names]
        command.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        command.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return command

    return decorate


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """The option for one field of `ServiceSettings`, as a parameter that typer understands."""
    # Values stay text and absent flags None: only the settings parse, and read the environment.
    default = field.get_default(call_default_factory=True)
    shown = "" if default in (None, []) or default is False else f"; default: {default}"
    flag = "--" + name.replace("_", "-")
    option = typer.Option(
        flag,
        help=f"{field.description or ''}  [env var: ROUGHSTOP_{name.upper()}{shown}]".strip(),
        metavar=_metavar(field.annotation),
        show_default=False,
    )
    annotation = (
        Annotated[bool | None, option]
        if field.annotation is bool
        else Annotated[str | None, option]
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _metavar(annotation: Any) -> str | None:
    if get_origin(annotation) is Literal:
        return "|".join(get_args(annotation))
    names = {bool: None, int: "N", float: "NUMBER", Path: "FOLDER"}
    return names.get((get_args(annotation) or [annotation])[0], "TEXT")


@_with_flags([*_SERVE_ONLY, *_SHARED])
def serve(**flags: str | bool | None) -> None:
    """Start the API, the web page and the workers.

    An embedded Valkey holds the queue unless --redis-url is given. Ctrl-C stops them all.
    """
    settings = load_settings(**flags)
    with lasting_imports():
        from app.serve import stack

    stack.serve(settings)


@_with_flags([*_WORKER_ONLY, *_SHARED])
def worker(**flags: str | bool | None) -> None:
    """Start one more worker for a running service.

    It joins the Redis at --redis-url, or else the `serve` that runs on --data-dir.
    """
    settings = load_settings(**flags)
    with lasting_imports():
        from app.serve import stack

    stack.work(settings)
