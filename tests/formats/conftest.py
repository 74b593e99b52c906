import pytest


@pytest.fixture
def reference(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "formats")
    import reference

    return reference
