"""The names that a model file needs for its annotations."""

from nfvpyomo.building.assembly.model import Model
from nfvpyomo.model.notation import Relation, Term

__all__ = ["Model", "Relation", "Term"]
