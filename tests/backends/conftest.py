import pytest
from backend_cases import install_ipopt_stand_in


@pytest.fixture
def idaes_ipopt(tmp_path, monkeypatch):
    """An executable where `idaes get-extensions` would put Ipopt."""
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))
    return install_ipopt_stand_in(tmp_path / "idaes" / "bin")
