import uuid

import pytest
import s3fs

from tests.support.s3 import s3_environment


@pytest.fixture(scope="module")
def s3():
    with s3_environment() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield


@pytest.fixture(params=["folder", "s3"])
def url(request, tmp_path):
    """An empty store of each kind."""
    if request.param == "folder":
        return str(tmp_path / "store")
    request.getfixturevalue("s3")
    return f"s3://bucket/{uuid.uuid4().hex}"
