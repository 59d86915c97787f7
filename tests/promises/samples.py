"""Opening what earlier releases stored in tests/fixtures, which no test may change."""

import shutil

from models_store import ModelsStore
from tests.support.stack import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def copied_store(sample, folder):
    """The sample's store, as a copy in `folder`, since loading a policy records its use."""
    return ModelsStore(str(shutil.copytree(sample, folder / "store"))).of("public")


def restore(redis, dumps):
    """Put keys back into Redis. `dumps` maps each to what DUMP gave for it, in hexadecimal."""
    for key, dumped in dumps.items():
        redis.restore(key, 0, bytes.fromhex(dumped))


def contains(found, stored):
    """Whether `found` has all that is stored; it may have more fields."""
    if isinstance(stored, dict):
        return all(contains(found[name], value) for name, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(contains, found, stored))
    return found == stored
