import pytest

from tests.support.browser import CHROMIUM, Browser


@pytest.fixture
def browser(tmp_path):
    if not CHROMIUM:
        pytest.skip("it needs Chromium")
    started = Browser(tmp_path / "profile")
    yield started
    started.close()
