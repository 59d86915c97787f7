"""Importing an implementation by its name, so that a registry need not load torch."""

from importlib import import_module
from typing import Any


def resolve(name: str) -> Any:
    """Returns the class or function that is registered as `module:name`."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)
