"""The public interface as sorted lines: `python -m tests.promises.interface` prints it."""

import dataclasses
import inspect
from importlib import import_module

import typer.main
from pydantic import BaseModel

MODULES = [
    "roughstop",
    "roughstop.words",
    "roughstop.exact",
    "roughstop.pathfiles",
    "roughstop.signatures.prefix",
    "roughstop.storage",
    "models_store",
]


def _arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "" if each.kind is each.KEYWORD_ONLY else f" at {position}"
        default = " required" if each.default is each.empty else f" = {each.default!r}"
        yield f"{name}({each.name}{place}{default})"


def _members(name, kind):
    if issubclass(kind, BaseModel):
        yield from (f"{name}.{field}" for field in kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    if issubclass(kind, Exception):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-3])
    for member, value in vars(kind).items():
        if not member.startswith(("_", "model_")) or member == "__init__":
            yield f"{name}.{member}"
            if inspect.isfunction(value) and value.__module__ == kind.__module__:
                yield from _arguments(f"{name}.{member}", value)


def python_names():
    for module in map(import_module, MODULES):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for public in getattr(module, "__all__", [n for n in own if not n.startswith("_")]):
            name, value = f"{module.__name__}.{public}", getattr(module, public)
            yield name
            if inspect.isclass(value):
                yield from _members(name, value)
            elif callable(value):
                yield from _arguments(name, value)


def commands():
    for name, command in typer.main.get_command(
        import_module("app.cli")._commands
    ).commands.items():
        for each in command.params:
            for flag in (*each.opts, *each.secondary_opts):
                yield f"roughstop {name} {flag} {each.envvar or ''}".strip()


def routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield from (f"{route} answers {status}" for status in operation["responses"])
            yield from (f"{route} reads {each['name']}" for each in operation.get("parameters", []))
    for name, schema in document["components"]["schemas"].items():
        yield from (f"schema {name}.{field}" for field in schema.get("properties", {}))


def interface(stack):
    return sorted({*python_names(), *commands(), *routes(stack.http.get("/openapi.json").json())})


if __name__ == "__main__":
    import tempfile

    from tests.support.stack import running_stack

    with tempfile.TemporaryDirectory() as folder, running_stack(folder, workers=0) as stack:
        print(*interface(stack), sep="\n")
