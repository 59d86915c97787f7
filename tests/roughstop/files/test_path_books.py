"""Books whose rows are Asians, lookbacks or barriers."""

import json

import pandas as pd
import pytest

from roughstop import InvalidRequest, read_book

PUT = {"payoff": "put", "maturity": 1.0, "quantity": 2.0, "strike": 100.0}
OPTIONS = [
    PUT | {"asian": {"times": [0.5, 1.0], "window": 2}},
    PUT | {"strike": None, "lookback": {"times": ["2027-03-01"], "floating_strike": True}},
    PUT | {"barrier": {"type": "up_and_out", "level": 130.0, "times": "continuous"}},
    PUT,
]


def test_a_dataframe_of_options_is_the_same_book():
    book = read_book(pd.DataFrame(OPTIONS))
    assert (book.options, book.warnings) == (OPTIONS, [])


@pytest.mark.parametrize("separator", ",;\t")
def test_cells_of_json(separator):
    table = pd.DataFrame(OPTIONS).map(lambda x: json.dumps(x) if isinstance(x, dict) else x)
    assert read_book(table.to_csv(sep=separator, index=False).encode()).options == OPTIONS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('strike,asian\n100,"{""past"": [1]}"', "row 2, column 'asian': times is required"),
        ('strike,Asian\n100,"{""times"": [1]}"\n90,yes', "row 3, column 'Asian': must be a JSON"),
        ("strike,barrier\n100,{'level': open('x')}", "must be a JSON object"),
        ("strike,contract\n100,down-and-out at 80", "names no plain option"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InvalidRequest, match=words):
        read_book(text.encode())
