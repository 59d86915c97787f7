"""Each file in examples/ prices what it says it does."""

import json
import subprocess
import sys

import pytest

from roughstop import PriceResult
from roughstop.schema.catalog import describe_models
from tests.support.clients import roughstop
from tests.support.stack import ROOT

EXAMPLES = ROOT / "examples"

# The true price at each strike. Black-Scholes is by quadrature or QuantLib, and rough Heston is
# Breneis's lower bound; the others are the midpoints of independently computed bounds.
TRUE_PRICES = {
    "american": [12.0859],
    "black_scholes": [4.4778],
    "fbm": [1.0493],
    "paths": [4.4778],
    "rough_bergomi": [5.378, 8.568, 13.310],
    "rough_electricity": [4.081, 10.271, 18.448, 27.573, 37.096],
    "rough_heston": [6.249],
}


def test_there_is_an_example_for_each_model():
    types = {
        file.stem: json.loads(file.read_text())["model"]["type"] for file in EXAMPLES.glob("*.json")
    }
    assert types.keys() == TRUE_PRICES.keys()
    assert all(types[model["type"]] == model["type"] for model in describe_models())


@pytest.mark.parametrize("name", TRUE_PRICES)
def test_an_example_is_near_its_true_price(name, service, tmp_path):
    options = ["--url", service.url, "--format", "json"]
    if name == "paths":
        file = tmp_path / "paths.npy"
        subprocess.run([sys.executable, EXAMPLES / "simulate_paths.py", file], check=True)
        options += ["--paths", file]
    # The tests of the models check accuracy; here the cheapest preset shows that the file is right.
    request = json.loads((EXAMPLES / f"{name}.json").read_text()) | {"accuracy": "fast"}
    done = roughstop("price", "-", *options, stdin=json.dumps(request))
    assert done.returncode == 0, done.stderr
    rows = PriceResult.model_validate_json(done.stdout).prices
    for row, true in zip(rows, TRUE_PRICES[name], strict=True):
        assert row.price.value == pytest.approx(true, abs=0.03 * true + 4 * row.price.stderr)
