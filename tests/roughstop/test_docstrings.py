"""The examples in docstrings and in docs/reference/paper.md give what they show."""

import doctest
from importlib import import_module

import pytest

from tests.support.stack import ROOT

WITH_EXAMPLES = [
    ".".join(each.relative_to(ROOT).with_suffix("").parts)
    for each in sorted((ROOT / "roughstop").rglob("*.py"))
    if ">>> " in each.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_modules_examples(name):
    failed, attempted = doctest.testmod(import_module(name))
    assert failed == 0 < attempted


def test_the_papers_page():
    page = ROOT / "docs" / "reference" / "paper.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert failed == 0 < attempted
