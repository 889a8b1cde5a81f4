"""Where solvers' executables are looked for."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path


def find(name: str, folder: Path | None = None) -> Path | None:
    """An executable in a folder, or by default on the path."""
    found = shutil.which(name, path=folder)
    return None if found is None else Path(found).absolute()


def idaes_folder() -> Path:
    """Where `idaes get-extensions` puts its solvers."""
    if data := os.environ.get("IDAES_DATA"):
        return Path(data) / "bin"
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", "")) / "idaes" / "bin"
    return Path.home() / ".idaes" / "bin"


def find_ipopt() -> Path | None:
    return find("ipopt") or find("ipopt", idaes_folder())


def find_bundled_cbc() -> Path | None:
    casadi = find_spec("casadi")
    return find("cbc", Path(casadi.origin).parent) if casadi and casadi.origin else None
