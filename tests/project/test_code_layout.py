"""The rules of structure that the import contract cannot state."""

import ast
import collections
import graphlib
from pathlib import Path

import pytest

import symdesign as sd

SOURCE = Path(sd.__file__).parent


@pytest.fixture(scope="module")
def modules():
    """Return the nodes of each file's syntax tree, of which the first is the whole module."""
    return {
        str(path.relative_to(SOURCE)): list(ast.walk(ast.parse(path.read_text("utf-8"))))
        for path in SOURCE.rglob("*.py")
    }


def private_names(nodes):
    """Those that a module defines: methods, declared attributes, and attributes that it sets."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def test_a_private_attribute_is_used_only_where_it_is_defined(modules):
    defined = {name: set(private_names(nodes)) for name, nodes in modules.items()}
    ours = {x for names in defined.values() for x in names if x.startswith("_") and not x.endswith("__")}
    strays = [
        f"{name}:{node.lineno} {node.attr}"
        for name, nodes in modules.items()
        for node in nodes
        if isinstance(node, ast.Attribute)
        and node.attr in ours
        and node.attr not in defined[name]
        and ast.unparse(node.value) != "self"
    ]
    assert "_problem" in ours and strays == []


def test_no_function_imports_from_the_package(modules):
    functions = (node for nodes in modules.values() for node in nodes if isinstance(node, ast.FunctionDef))
    imports = [
        ast.unparse(x)
        for node in functions
        for x in ast.walk(node)
        if isinstance(x, ast.Import | ast.ImportFrom)
    ]
    assert imports and not [line for line in imports if "symdesign" in line]


def test_no_files_import_each_other_in_a_circle(modules):
    """An import under TYPE_CHECKING counts too."""
    imported = collections.defaultdict(set)
    for name, nodes in modules.items():
        module = ".".join(["symdesign", *Path(name).with_suffix("").parts])
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                imported[module] |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    order = list(
        graphlib.TopologicalSorter(imported).static_order()
    )  # It raises CycleError, with the circle.
    assert order.index("symdesign.errors") < order.index("symdesign.model.model")


def test_no_two_classes_share_a_name(modules):
    counts = collections.Counter(
        node.name for nodes in modules.values() for node in nodes[0].body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in counts.items() if count > 1] == []
