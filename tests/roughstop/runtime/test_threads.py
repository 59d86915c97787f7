"""Threads share models and claims, and report their progress through runners."""

import inspect
from collections import Counter
from functools import cached_property

import pytest

from roughstop.runtime.threads import Runner
from tests.support.library import SMALL, first_claim, problem_of


class Watched(dict):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.writes = Counter()

    def __setitem__(self, name, value):
        self.writes[name] += 1
        super().__setitem__(name, value)


@pytest.mark.parametrize("name", SMALL)
def test_a_lazy_table_is_never_seen_half_made(name):
    """If one extends its base's, that is cached first, and another thread may be given it."""
    problem = problem_of(SMALL[name])
    for shared in (problem.model, first_claim(problem)):
        members = inspect.getmembers(type(shared), lambda each: isinstance(each, cached_property))
        lazy = [member for member, _ in members]
        shared.__dict__ = Watched({k: v for k, v in vars(shared).items() if k not in lazy})
        for member in lazy:
            getattr(shared, member)
        assert vars(shared).writes == dict.fromkeys(lazy, 1)


def test_a_split_runner_reports_within_its_portion():
    told = []
    first, rest = Runner().reporting(told.append).split(0.25)
    first.report(0.5)
    first.silent().report(1.0)
    rest.report(1 / 3)
    rest.split(0.5)[1].report(1.0)
    assert told == pytest.approx([0.125, 0.5, 1.0])
