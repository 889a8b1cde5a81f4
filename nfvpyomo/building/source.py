"""What is made from the formulation's own source: a model file, and the snapshot.

python -m nfvpyomo.building.source snapshot
"""

import inspect
import sys

from nfvpyomo.building.assembly.declaration import index_names
from nfvpyomo.building.edits import snapshot
from nfvpyomo.files import write_json
from nfvpyomo.model.notation import Model
from nfvpyomo.model.problems import PARTS

_MODEL_FILE = '''"""The equations of nfvpyomo, to edit. Use with --model.

Declaring a name again replaces it, and what you delete here stays as the package has it. To drop a
component, call model.del_component("name"). What you leave as it is counts as no edit.

Sets and parameters:
{parameters}
"""

from pyomo.core import Constraint, NonNegativeReals, Var, log

from nfvpyomo.formulation.model import Model, Relation, Term


def extend(model: Model) -> None:
{parts}'''


def model_file() -> str:
    """The base equations as one model file."""
    parameters, *equations, _ = PARTS  # the last is the repair, which is not the paper's
    parameters(model := Model())
    listed, bodies = [], []
    for name, part in model.component_map().items():
        index = f"[{', '.join(index_names(part))}]" if part.is_indexed() else ""
        listed.append(f"    {name}{index}: {part.doc}")
    for declare in equations:
        bodies.append(f"    # {declare.__doc__}\n" + inspect.getsource(declare).split("\n", 2)[2])
    return _MODEL_FILE.format(parameters="\n".join(listed), parts="\n".join(bodies))


if __name__ == "__main__":
    if sys.argv[1:] == ["snapshot"]:
        write_json(snapshot.FILE, snapshot.snapshot())
    else:
        sys.exit(__doc__)
