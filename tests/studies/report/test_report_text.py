import shutil
import subprocess

import matplotlib
import pytest
from report_samples import AWKWARD_NAMES

from nfvpyomo.display import Table, escaped
from nfvpyomo.drawing.style import bar_style, line_style, saved_figure, shortened


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("50% #1", r"50\% \#1"),
        ("a--b,,c", "a-{}-b,{},c"),
        ("[1]*", "{[}1]{*}"),
        ("two\n\nlines", "two  lines"),
        ("ε ≤ λ", r"$\epsilon$ $\leq$ $\lambda$"),
    ],
)
def test_latex_escapes(text, latex):
    assert escaped(text) == latex


@pytest.mark.skipif(
    not all(map(shutil.which, ("pdflatex", "pdftotext"))), reason="needs LaTeX and poppler"
)
def test_latex_prints_names_as_typed(tmp_path):
    names = [*AWKWARD_NAMES, "[1]", "*a", r"\end{tabular}", "a--b", '"q"|~%#', "<<x>>"]
    table = Table("t", "two\nlines $", [{"n": name} for name in names], ["n"])
    preamble = r"\documentclass{article}\usepackage{booktabs,lmodern}\usepackage[T1]{fontenc}"
    document = f"{preamble}\\begin{{document}}\n{table.latex()}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    latex = ["pdflatex", "-interaction=nonstopmode", "paper"]
    subprocess.run(latex, cwd=tmp_path, check=True, capture_output=True)
    printed = subprocess.check_output(["pdftotext", tmp_path / "paper.pdf", "-"], text=True)
    assert set(names) <= set(printed.split())


def test_series_differ_in_more_than_colour():
    assert len({(line_style(n)["marker"], line_style(n)["linestyle"]) for n in range(30)}) == 30
    assert len({bar_style(n)["hatch"] for n in range(8)}) == 8


def test_a_long_name_keeps_its_warning():
    assert shortened("x" * 80 + " (sees the future)") == "x" * 13 + "… (sees the future)"


def test_a_figure_ignores_the_users_settings_and_repeats_byte_for_byte(tmp_path):
    for name, settings in (("plain.1", {}), ("other.1", {"text.usetex": True, "font.size": 30})):
        with matplotlib.rc_context(settings), saved_figure(tmp_path / name) as figure:
            figure.subplots().set_title("$x^$")
    assert (tmp_path / "plain.1.pdf").read_bytes() == (tmp_path / "other.1.pdf").read_bytes()


def test_a_letter_that_no_font_has_is_reported(tmp_path, caplog):
    with saved_figure(tmp_path / "figure") as figure:
        figure.subplots().set_title("\U00018b00")  # Khitan small script
    assert "no installed font has \U00018b00" in caplog.text
