import pytest

from agentnet.formats.models import read_model
from agentnet.protocols.errors import InputError


@pytest.fixture
def read(tmp_path):
    """Read a model, as party p's, from text or bytes."""

    def read_content(content, name="model.lp"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(tmp_path / name, "p")

    return read_content


@pytest.fixture
def refusal(read):
    """The message that text or bytes are refused with."""

    def message(content, name="model.lp"):
        with pytest.raises(InputError) as caught:
            read(content, name)
        assert name in str(caught.value)
        return str(caught.value)

    return message
