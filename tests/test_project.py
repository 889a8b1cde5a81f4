import ast
import re

from cases import ROOT

from nfvpyomo.building import fingerprints, source

LAYERS = [
    "scenario",
    "backends",
    "results",
    "building",
    "column_generation",
    "rounding",
    "online",
    "offline",
    "driver",
    "studies",
    "cli",
]


def test_the_page_of_equations_is_current():
    page = (ROOT / "docs/equations.md").read_text(encoding="utf-8")
    assert page == source.equations(), "see nfvpyomo/formulation/source.py"


def test_the_fingerprints_are_current():
    """If pricing and the audit still fit the edited equations, renew them as source.py says."""
    assert fingerprints.reference() == source.current_fingerprints()


def test_imports_point_one_way_and_the_audit_stands_apart():
    for n, layer in enumerate(LAYERS):
        banned = [f"nfvpyomo.{later}" for later in LAYERS[n + 1 :]]
        banned += ["pyomo", "nfvpyomo.backends"] * (layer in ("scenario", "results", "rounding"))
        for file in (ROOT / "nfvpyomo" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    module = getattr(node, "module", None) or node.names[0].name
                    assert not module.startswith(tuple(banned)), f"{file} imports {module}"


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page} links to {target}"
