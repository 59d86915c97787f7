"""The slow solvers' answers to the tests' questions, which solved.jsonl keeps.

A question is the solver's module, name and arguments, so a change to its code or its defaults goes
unnoticed. After one, delete the file and run `KEEP_REFERENCES=1 pytest tests/roughstop` in one
process. A question that is not kept is solved afresh, and kept if KEEP_REFERENCES is set.
"""

import json
import os
from pathlib import Path

from references import kept

FILE = Path(__file__).with_suffix(".jsonl")


def _plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def solved(solver, *arguments, **options):
    """What the solver returns, as JSON data."""
    question = _plain([solver.__module__, solver.__name__, arguments, options])
    if entry := kept.find(FILE, question):
        return entry["answer"]
    answer = _plain(solver(*arguments, **options))
    if os.environ.get("KEEP_REFERENCES"):
        kept.keep(FILE, question, {"answer": answer})
    return answer
