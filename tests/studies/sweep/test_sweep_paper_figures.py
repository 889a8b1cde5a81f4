"""The one command for the paper's figures."""

import runpy
from pathlib import Path

import pytest
from sweep_helpers import table

SCRIPT = Path(__file__).parents[3] / "benchmarks" / "paper_figures.py"


@pytest.fixture(scope="module")
def main():
    return runpy.run_path(str(SCRIPT))["main"]


@pytest.mark.parametrize("size", ["quick", "paper"])
def test_every_study_is_valid(main, tmp_path, capsys, size):
    one_draw = ["--set", "seeds=1", "--set", "generate.flows=1", "--topology", "sndlib/germany50"]
    assert main(["--size", size, *one_draw, "--dry-run", "--out", str(tmp_path / "out")]) == 0
    told = capsys.readouterr().err
    assert all(f"Figure {number}: " in told for number in range(3, 9))
    assert not (tmp_path / "out").exists()


def test_it_ends_with_figures_and_reports(main, tmp_path):
    small = ["seeds=1", "generate={datacenters=2,flows=1,slots=24,shock=[1,4]}"]
    arguments = [part for line in small for part in ("--set", line)]
    arguments += ["--topology", "topozoo/Abilene", "--out", str(tmp_path)]
    assert main([*arguments, "--figures", "3"]) == 0
    calm, shocked = (
        max(
            float(r["first_flow"])
            for r in table(tmp_path / "figure3", "traffic")
            if r["scenario"] == name
        )
        for name in ("shock 1", "shock 4")
    )
    assert shocked == pytest.approx(4 * calm, rel=1e-3)
    assert (tmp_path / "figure3" / "traffic.pdf").read_bytes().startswith(b"%PDF")
    assert main([*arguments, "--figures", "8", "--set", "generate.slots=2"]) == 0
    assert "guarded" in (tmp_path / "figure8" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--figures", "9"], "from 3 to 8"),
        (["--set", "seeds"], "a line of TOML"),
        (["--trace", "gone.csv"], "gone.csv"),
    ],
)
def test_bad_arguments_are_named(main, tmp_path, capsys, flags, told):
    assert main([*flags, "--out", str(tmp_path)]) == 2
    assert told in capsys.readouterr().err
