import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gwgen

PACKAGE = Path(gwgen.__file__).parent
PIPELINE = [
    "errors",
    "resources",
    "progress",
    "arrays",
    "values",
    "site",
    "optimiser",
    "algebra",
    "topology",
    "expression",
    "codegen",
    "native",
    "lattice",
    "evaluator",
    "rings",
    "model",
    "examples",
    "results",
    "io",
    "ansatz",
    "energy",
    "search",
    "analysis",
    "solver",
    "plots",
    "scan",
    "paper",
    "cli",
    "__main__",
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        stage = PIPELINE.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in imported(path):
            if name.startswith("gwgen."):
                assert PIPELINE.index(name.split(".")[1]) <= stage, f"{path} imports {name}"


def test_no_two_modules_offer_a_class_of_one_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    names = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_solve_with_built_kernels_imports_no_generator():
    script = (
        "import sys, gwgen; gwgen.solve(gwgen.Model({(1,): -1}, 0.8, 4));"
        "print(*{'sympy', 'jinja2', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_every_public_name_exists_and_is_documented():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    for name in gwgen.__all__:
        assert callable(getattr(gwgen, name))
        assert f"`{name}`" in manual
