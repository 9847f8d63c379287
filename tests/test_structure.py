"""Rules about the source that import-linter cannot state."""

import ast
from collections import Counter

from .support import ROOT

PACKAGE = ROOT / "yfq_av"
NODES = [
    (path.relative_to(PACKAGE).as_posix(), node)
    for path in sorted(PACKAGE.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]
CLASSES = [(path, node) for path, node in NODES if isinstance(node, ast.ClassDef)]


def test_no_class_name_is_defined_twice():
    counts = Counter(node.name.lstrip("_") for _, node in CLASSES)
    assert len(counts) > 100
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_class_has_a_docstring():
    assert [f"{path}: {node.name}" for path, node in CLASSES if not ast.get_docstring(node)] == []


def test_nothing_reaches_into_the_aligner_or_the_queue_of_a_pairing():
    uses = [(path, node) for path, node in NODES if isinstance(node, ast.Attribute)]
    owners = {ast.unparse(node.value) for _, node in uses if node.attr in ("_aligner", "_queue")}
    assert owners == {"self"}
    made = {path for path, node in NODES if isinstance(node, ast.Call) and ast.unparse(node.func) == "Aligner"}
    assert made == {"pipeline/pairing.py"}
