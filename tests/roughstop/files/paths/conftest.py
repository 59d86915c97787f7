import numpy as np
import pytest

from roughstop.errors import InvalidRequest
from roughstop.pathfiles import read_paths


@pytest.fixture(params=[0.0, 100.0, None], ids=["from-0", "from-100", "random-start"])
def paths(request):
    """[40, 13] random walks, with values that survive printing to six decimals."""
    steps = np.random.default_rng(0).normal(size=(40, 13))
    steps[:, 0] = 50 + steps[:, 0] if request.param is None else request.param
    return steps.cumsum(axis=1).round(6)


@pytest.fixture
def refused():
    """The one fault for which `read_paths` refuses a file."""

    def fault(data, **options):
        with pytest.raises(InvalidRequest) as caught:
            read_paths(data.encode() if isinstance(data, str) else data, **options)
        (error,) = caught.value.errors
        return error

    return fault
