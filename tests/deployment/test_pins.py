"""pyproject.toml and constraints.txt agree with each other, and with what the code imports."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.stack import ROOT

PACKAGES = {"app", "worker", "models_store", "roughstop"}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_each_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != "roughstop":
                assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def imported_packages():
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module.partition(".")[0]


def test_all_that_the_product_imports_is_a_runtime_dependency():
    # The tests' environment has more packages than a user's, and would hide an undeclared one.
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    providers = packages_distributions()
    outside = set(imported_packages()) - PACKAGES - sys.stdlib_module_names
    assert "torch" in outside
    assert not {
        name
        for name in outside
        if declared.isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    }
