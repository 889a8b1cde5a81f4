import errno
import os
import signal
import subprocess
import sys

import highspy
import pytest

import nfvpyomo as nfv

# Dies as under kill -9, just before the nth time that a file is put in place.
DYING_RUN = """
import os, pathlib, sys
import nfvpyomo
left, replace = int(sys.argv[3]), pathlib.Path.replace
def counted(*paths):
    global left
    left -= 1
    return replace(*paths) if left else os._exit(9)
pathlib.Path.replace = counted
nfvpyomo.run("tiny", sys.argv[1], seed=5, out=sys.argv[2], resume=True)
"""


@pytest.mark.parametrize(("algorithm", "deaths"), [("coa", (1, 5, 6, 12)), ("guarded", (19, 4))])
def test_a_killed_run_resumes_to_the_unbroken_result(algorithm, deaths, tmp_path):
    for death in deaths:
        line = [sys.executable, "-c", DYING_RUN, algorithm, str(tmp_path), str(death)]
        assert subprocess.run(line, check=False).returncode == 9
    resumed = nfv.run("tiny", algorithm, seed=5, out=tmp_path, resume=True)
    assert resumed.tables == nfv.run("tiny", algorithm, seed=5).tables
    assert not (tmp_path / "checkpoint").exists()
    assert nfv.run("tiny", algorithm, seed=5, out=tmp_path, resume=True).summary == resumed.summary


def interrupt_halfway(share, text):
    if share >= 0.5:
        raise KeyboardInterrupt


def test_ctrl_c_leaves_a_whole_partial_result_that_only_the_same_inputs_resume(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        nfv.run("tiny", "coa", out=tmp_path, progress=interrupt_halfway)
    partial = nfv.read_result(tmp_path)
    assert (partial.status, partial.total_cost, len(partial.costs)) == ("interrupted", None, 3)
    with pytest.raises(nfv.InputError, match="--resume"):
        nfv.run("tiny", "coa", out=tmp_path)
    for change in (
        {"seed": 1},
        {"slots": 5},
        {"algorithm": "gr"},
        {"models": [lambda model: None]},
    ):
        with pytest.raises(nfv.InputError, match="have changed"):
            nfv.run("tiny", out=tmp_path, resume=True, **change)
    slots = []
    result = nfv.run("tiny", out=tmp_path, resume=True, progress=lambda _, text: slots.append(text))
    assert (slots[0], result.tables) == ("slot 4/6", nfv.run("tiny").tables)


def test_a_refusal_to_resume_names_the_module_that_changed(tmp_path):
    (tmp_path / "mine.py").write_text("import kept, edited\ndef extend(model): pass")
    for name in ("kept", "edited"):
        (tmp_path / f"{name}.py").write_text(f"NAME = '{name}'")
    given = {"models": [tmp_path / "mine.py"], "out": tmp_path / "out"}
    with pytest.raises(KeyboardInterrupt):
        nfv.run("tiny", "gr", progress=interrupt_halfway, **given)
    (tmp_path / "edited.py").write_text("NAME = 'other'")
    with pytest.raises(nfv.InputError, match=r"keeps, edited\.py\. Give"):
        nfv.run("tiny", "gr", resume=True, **given)


def test_a_full_disk_loses_no_finished_slot(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_disk(share, text):
        if share >= 0.5:
            monkeypatch.setattr(os, "fsync", no_space)

    with pytest.raises(nfv.InputError, match="No space left"):
        nfv.run("tiny", "coa", out=tmp_path, progress=fill_disk)
    monkeypatch.undo()
    assert nfv.read_result(tmp_path).status == "interrupted"
    assert nfv.Controller.load(tmp_path / "checkpoint/controller.json", "tiny").slot == 3
    assert nfv.run("tiny", out=tmp_path, resume=True).tables == nfv.run("tiny").tables


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 99}'])
def test_a_damaged_checkpoint_is_a_clear_error(content, tmp_path):
    (tmp_path / "state.json").write_text(content)
    with pytest.raises(nfv.InputError, match=r"state\.json"):
        nfv.Controller.load(tmp_path / "state.json", "tiny")


def test_other_peoples_files_are_safe(tmp_path):
    (tmp_path / "costs.csv").write_text("mine")
    for resume in (False, True):
        with pytest.raises(nfv.InputError, match="--force"):
            nfv.run("tiny", out=tmp_path, resume=resume)
    assert (tmp_path / "costs.csv").read_text() == "mine"


def test_ctrl_c_inside_the_solver_is_not_taken_for_a_failure(monkeypatch):
    solve, statuses = highspy.Highs.run, []

    def pressed_at_once(highs):
        signal.raise_signal(signal.SIGINT)
        solve(highs)
        statuses.append(highs.getModelStatus())

    monkeypatch.setattr(highspy.Highs, "run", pressed_at_once)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            nfv.run("tiny", "offline")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert statuses == [highspy.HighsModelStatus.kInterrupt]
    assert raised.value.result.status == "interrupted"
