"""Which part of the package may import which, as docs/architecture.md states it."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fdec

ROOT = Path(fdec.__file__).parent
FILES = {
    ".".join(("fdec", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}

# Beside these, each may import itself, the errors and the runtime.
MAY_IMPORT = {
    "runtime": set(),
    "tables": set(),
    "model": {"sympy"},
    "syntax": {"lark", "model"},  # for the spellings of operators
    "reading": {"sympy", "model", "syntax", "inputs"},
    "symbolic": {"sympy", "model"},
    "planning": {"sympy", "model", "symbolic"},
    "codegen": {"sympy", "model", "symbolic", "planning", "version"},
}


@cache
def imports_of(module, with_annotations=True):
    """Each imported module with a name that is taken from it, and whether that happens as soon as it is loaded."""
    tree = ast.parse(FILES[module].read_text("utf-8"))
    found = []
    for statement in tree.body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING" and not with_annotations:
            continue
        for node in statements_in(statement):
            if isinstance(node, ast.Import):
                found += [(alias.name, "", node is statement) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    found.append((whole if whole in FILES else node.module, alias.name, node is statement))
    return found


def statements_in(statement):
    yield statement
    for block in ("body", "orelse", "handlers", "finalbody", "cases"):
        for inner in getattr(statement, block, ()):
            yield from statements_in(inner)


def part_of(module):
    return module.removeprefix("fdec.").partition(".")[0]


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_no_part_imports_a_later_one(part):
    allowed = {part, "errors", "runtime", *MAY_IMPORT[part]}
    modules = [module for module in FILES if part_of(module) == part]
    forbidden = [
        (module, imported)
        for module in modules
        for imported, _, _ in imports_of(module)
        if imported.partition(".")[0] in ("fdec", "sympy", "lark") and part_of(imported) not in allowed
    ]
    assert modules and not forbidden


def test_codegen_decides_nothing():
    """Every decision about the parameters goes through Facts, and every analysis and derivative through the others."""
    names = {name for module in FILES if part_of(module) == "codegen" for _, name, _ in imports_of(module)}
    assert "Plan" in names and names.isdisjoint(
        {"Facts", "Expander", "Normaliser", "normal_form", "plan", "derivative", "slopes_of"}
    )


@pytest.mark.parametrize("part", ["syntax", "reading", "model", "planning", "codegen", "tables", "cli"])
def test_imports_inside_functions_close_no_circle(part):
    modules = {module for module in FILES if part_of(module) == part}
    graph = {each: modules & {name for name, _, _ in imports_of(each, with_annotations=False)} for each in modules}
    assert set(TopologicalSorter(graph).static_order()) == modules


def test_modules_load_in_no_circle():
    graph = {module: {imported for imported, _, at_once in imports_of(module) if at_once} for module in FILES}
    assert set(TopologicalSorter(graph).static_order()) >= FILES.keys()
