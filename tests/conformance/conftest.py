import pytest

from tests.support import ROOT


@pytest.fixture(scope="session")
def reference():
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data, ../shared/reference, are absent")
    return folder
