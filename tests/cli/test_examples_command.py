import pytest

from nfvpyomo import InputError
from nfvpyomo.cli.utilities import examples


def test_examples_never_overwrite_an_edit_unasked(tmp_path):
    examples(tmp_path)
    edited, profile = tmp_path / "models/min_run_time.py", tmp_path / "solvers/highs-ipm.toml"
    shipped = edited.read_bytes()
    examples(tmp_path)
    edited.write_text("mine")
    profile.unlink()
    with pytest.raises(InputError, match=r"min_run_time\.py: exists"):
        examples(tmp_path)
    assert edited.read_text() == "mine" and not profile.exists()
    examples(tmp_path, force=True)
    assert edited.read_bytes() == shipped and profile.exists()
