"""What one module of the package may know of another, beyond what the import contracts check."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

import statsmodels_oiv as oiv

PACKAGE = Path(oiv.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")
}

# statsmodels offers no other way to these.
FORCED_BY_STATSMODELS = {
    "_results",  # the results inside a wrapper
    "_wrap_attrs",  # the attributes that a wrapper labels
    "_cache",  # where `ModelData` keeps what it has computed
}
# Python documents these, in spite of the underscore.
DOCUMENTED_BY_PYTHON = {"_asdict", "_fields", "_make", "_replace", "_getframe"}
ALLOWED = FORCED_BY_STATSMODELS | DOCUMENTED_BY_PYTHON
BY_NAME = ("getattr", "hasattr", "setattr")


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def last_name(node):
    """The last name in `a` or `a.b`; None for any other expression."""
    return getattr(node, "id", None) or getattr(node, "attr", None)


def annotated_names(tree):
    """Each annotated parameter, variable or attribute, with the words in its annotation."""
    for node in ast.walk(tree):
        if isinstance(node, ast.arg | ast.AnnAssign) and node.annotation is not None:
            name = node.arg if isinstance(node, ast.arg) else last_name(node.target)
            yield name, set(re.findall(r"\w+", ast.unparse(node.annotation)))


def members(definition):
    """The names that a class defines in its body, or assigns to `self`."""
    names = {node.name for node in definition.body if isinstance(node, ast.FunctionDef)}
    for node in ast.walk(definition):
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(ast.unparse(node).removeprefix("self."))
    return names


def attribute_uses(tree):
    """Each node that names an attribute, with the object and the attribute's name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield node, node.value, node.attr
        elif isinstance(node, ast.Call) and last_name(node.func) in BY_NAME:
            owner, name = node.args[:2]
            if isinstance(name, ast.Constant):
                yield node, owner, name.value


def foreign_private_uses(source):
    """The uses of private attributes that belong to no class of this module.

    A class may use what it inherits, through `self`. Any other object must be of a class in this
    module: one that its name is annotated with, or without annotations, any that has the attribute.
    """
    tree = ast.parse(source)
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    in_a_class = {node for definition in classes for node in ast.walk(definition)}
    declared = defaultdict(set)
    for name, words in annotated_names(tree):
        declared[name] |= words
    found = []
    for node, owner, attribute in attribute_uses(tree):
        if not is_private(attribute) or attribute in ALLOWED:
            continue
        if node in in_a_class and ast.unparse(owner) in ("self", "cls", "super()"):
            continue
        types = declared[last_name(owner)]
        candidates = [each for each in classes if each.name in types or not types]
        if not any(attribute in members(each) for each in candidates):
            found.append(ast.unparse(node))
    return found


def untyped_models_and_results(source):
    return [
        name
        for name, words in annotated_names(ast.parse(source))
        if name in ("model", "results") and "Any" in words
    ]


def offences(check):
    return {name: found for name, source in SOURCES.items() if (found := check(source))}


def test_no_module_uses_the_private_attributes_of_another():
    assert "linear/results.py" in SOURCES
    assert offences(foreign_private_uses) == {}


def test_no_model_or_results_is_typed_any():
    assert offences(untyped_models_and_results) == {}


@pytest.mark.parametrize(
    ("source", "is_foreign"),
    [
        ("def f(results): return results._sample", True),
        ("def f(results): return getattr(results, '_sample')", True),
        ("def summary(self: Results): return self._sample", True),
        ("class A(B):\n names = B._names", True),
        ("class A:\n model: Model\n def _sample(self): return self.model._sample", True),
        ("class A(B):\n def f(self): return self._inherited", False),
        ("class A:\n _x = 1\ndef f(a: A): return a._x", False),
        ("def f(wrapper): return wrapper._results", False),
    ],
)
def test_the_check_tells_foreign_private_attributes_from_own(source, is_foreign):
    assert bool(foreign_private_uses(source)) == is_foreign


@pytest.mark.parametrize(
    "source", ["def f(model: Any): ...", "results: 'Any | None' = None", "self.model: typing.Any"]
)
def test_the_check_finds_any_however_it_is_written(source):
    assert untyped_models_and_results(source)
