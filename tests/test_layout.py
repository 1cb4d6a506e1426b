"""Imports point one way."""

import ast
import graphlib
import re
from pathlib import Path

import pabp_torch

ROOT = Path(pabp_torch.__file__).parent
# A part may import from the layers before its own. Private modules (_*.py) come first of all.
LAYERS = [
    {"files", "kernels.jit"},
    {"codes", "tensor", "kernels", "gpu"},
    {"decoders"},
    {"stages", "simulation"},
    {"analysis", "recordings"},
    {"reporting"},
    {"api"},
    {"cli"},
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports_of(module):
    """The package's modules that `module` imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                if name.partition(".")[0] == "pabp_torch":
                    name = name.removeprefix("pabp_torch.")
                    yield name if name in MODULES else name.rpartition(".")[0]


def part_of(module):
    return "kernels.jit" if module.startswith("kernels.jit") else module.partition(".")[0]


def layer_of(module):
    if module.startswith("_"):
        return -1
    return next(number for number, layer in enumerate(LAYERS) if part_of(module) in layer)


def test_a_part_imports_only_from_the_layers_below_it():
    upward = [
        (module, other)
        for module in MODULES
        for other in imports_of(module)
        if part_of(other) != part_of(module) and layer_of(other) >= max(layer_of(module), 0)
    ]
    assert upward == []


def test_only_the_commands_know_hydra():
    uses = re.compile(r"^ *(import|from) (hydra|omegaconf)", re.MULTILINE)
    users = [name for name, path in MODULES.items() if uses.search(path.read_text("utf-8"))]
    assert set(map(part_of, users)) == {"cli"}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports_of(module)) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)
