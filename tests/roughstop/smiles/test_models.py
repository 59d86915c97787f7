"""Every model that is registered for calibration supplies what the fit needs."""

import pytest

from roughstop.runtime.loading import resolve
from roughstop.schema.calibration import MODELS_TO_FIT, ShareToFit
from roughstop.schema.models import MODELS
from roughstop.smiles.base import LEAST_VARIANCE, MOST_VARIANCE


@pytest.mark.parametrize("name", MODELS_TO_FIT)
@pytest.mark.parametrize("variance", [0.001, 0.04, 9.0])
def test_each_parameter_has_a_range_within_which_the_model_prices(name, variance):
    to_fit = MODELS_TO_FIT[name]
    model = resolve(MODELS[name].smile_model)
    ranges = model.ranges(variance)
    assert set(ranges) == set(to_fit.model_fields) - {"type", *ShareToFit.model_fields}
    assert set(model.term_parameters) <= set(ranges)
    assert all(each.low < each.start < each.high for each in ranges.values())
    for end, xi in (("low", LEAST_VARIANCE), ("high", MOST_VARIANCE)):
        values = {parameter: getattr(each, end) for parameter, each in ranges.items()}
        MODELS[name].model_validate({"type": name, "spot": 100, "xi": xi} | values)
