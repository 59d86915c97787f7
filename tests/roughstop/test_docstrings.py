"""The examples of docs/paper.md give what they show."""

import doctest
from pathlib import Path


def test_the_page_s_examples():
    page = Path(__file__).parents[2] / "docs" / "paper.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert failed == 0 < attempted
