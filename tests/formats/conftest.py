import pytest


@pytest.fixture
def reference(root, monkeypatch):
    pytest.importorskip("numpy", minversion="2", reason="the reference decoder needs NumPy 2")
    monkeypatch.syspath_prepend(root / "formats")
    import reference

    return reference
