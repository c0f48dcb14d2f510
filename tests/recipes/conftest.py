import shutil

import pytest

from tests import tiny


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The folder of an undisturbed run of the tiny recipe. Tests only read it."""
    folder = tmp_path_factory.mktemp("reference")
    tiny.run(folder)
    return folder


@pytest.fixture
def finished(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "exp")
