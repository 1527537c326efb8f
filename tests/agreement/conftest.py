import pytest

from agentnet.wire.keys import make_keys
from tests.agreement.pool import PARTIES, Pool


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """Clerk is no party."""
    folder = tmp_path_factory.mktemp("keys")
    make_keys(folder, ["registry", "clerk", *PARTIES], 365)
    return folder


@pytest.fixture(scope="session")
def other_keys(tmp_path_factory):
    """The same names under another authority."""
    folder = tmp_path_factory.mktemp("other_keys")
    make_keys(folder, ["registry", *PARTIES], 365)
    return folder


@pytest.fixture
async def pool(tmp_path, keys):
    async with Pool(tmp_path, keys) as started:
        yield started
