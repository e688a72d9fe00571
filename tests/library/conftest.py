import pytest
import tranchet

from app.transport import in_process


@pytest.fixture
def local(fast, monkeypatch):
    """A client that prices in this process, on the tests' own engine."""
    monkeypatch.setattr(in_process, "_shared_engine", lambda *_: fast)
    return tranchet.Client()
