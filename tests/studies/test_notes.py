import logging

from nfvpyomo.studies.sweep import Sweep, read_study

STUDY = """
seeds = 3
algorithms = ["coa"]

[generate]
datacenters = [2, 3]
flows = 2
slots = 2
trace = "load.csv"
"""


def test_a_study_says_once_what_it_took_from_a_file(tmp_path, caplog):
    hours = [f"2024-01-0{1 + n // 24} {n % 24:02}:00,{10 + n}" for n in range(48)]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *hours]))
    (tmp_path / "study.toml").write_text(STUDY)
    with caplog.at_level(logging.INFO, "nfvpyomo"):
        Sweep(read_study(tmp_path / "study.toml"), tmp_path / "out").outline()
    assert caplog.text.count("48 rows") == 1
