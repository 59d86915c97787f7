"""Threads share models and claims, which make their tables when first asked."""

import inspect
import pkgutil
from functools import cached_property
from importlib import import_module

import roughstop


def test_no_cached_property_extends_another():
    """Through super() the base's value is cached too, and another thread may be given that one."""
    names = [each.name for each in pkgutil.walk_packages(roughstop.__path__, "roughstop.")]
    cached = {
        f"{kind.__name__}.{name}": inspect.getsource(member.func)
        for module in map(import_module, names)
        for _, kind in inspect.getmembers(module, inspect.isclass)
        for name, member in vars(kind).items()
        if isinstance(member, cached_property)
    }
    assert cached
    assert not [name for name, source in cached.items() if "super()." in source]
