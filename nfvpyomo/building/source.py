"""What is made from the formulation's own source: a model file, and the snapshot.

python -m nfvpyomo.building.source snapshot
"""

import ast
import inspect
import sys
from collections.abc import Iterator
from typing import Any

from nfvpyomo.building.edits import snapshot
from nfvpyomo.files import write_json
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
    listed = "\n".join(
        f"    {name}{f'[{index}]' * bool(index)}: {doc}" for name, index, doc in declared(PARTS[0])
    )
    bodies = [inspect.getsource(part).split("\n", 2)[2] for part in PARTS[1:-1]]
    titled = [
        f"    # {part.__doc__}\n{body}" for part, body in zip(PARTS[1:-1], bodies, strict=True)
    ]
    return _MODEL_FILE.format(parameters=listed, parts="\n".join(titled))


def statements(part: Any) -> list[Any]:
    function: Any = ast.parse(inspect.getsource(part)).body[0]
    return function.body


def declared(part: Any) -> Iterator[tuple[str, str, str]]:
    """The name, index and description of each set, parameter and variable."""
    for statement in statements(part):
        if isinstance(statement, ast.Assign) and isinstance(call := statement.value, ast.Call):
            doc = next(ast.literal_eval(word.value) for word in call.keywords if word.arg == "doc")
            name, *index = (
                ast.unparse(n).removeprefix("model.") for n in statement.targets + call.args
            )
            yield name, ", ".join(index), doc


if __name__ == "__main__":
    if sys.argv[1:] == ["snapshot"]:
        write_json(snapshot.FILE, snapshot.snapshot())
    else:
        sys.exit(__doc__)
