import ast
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import skpopcorn

PACKAGE = Path(skpopcorn.__file__).parent
LAYERS = [
    "likelihood", "strain", "simulation", "detectors", "estimation", "neural", "metrics", "search",
    "plotting", "paper", "cli", "__main__",
]  # fmt: skip


def layer(module):
    top = module.split(".")[1]
    return LAYERS.index(top) if top in LAYERS else -1


def test_imports_run_one_way():
    n_checked = 0
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = resolve_name(
                    "." * node.level + (node.module or ""), module.rpartition(".")[0]
                )
                assert layer(target) <= layer(module), f"{module} imports {target}"
                n_checked += 1
    assert n_checked > 100


def test_every_public_name_is_in_the_api_page():
    listed = (PACKAGE.parent / "docs" / "api.md").read_text("utf-8").split()
    for name in "skpopcorn", *(f"skpopcorn.{name}" for name in LAYERS[:-3]):
        module = import_module(name)
        for public in set(module.__all__) - {"__version__"}:
            assert getattr(module, public).__doc__
            assert f"{name}.{public}" in listed or f"skpopcorn.{public}" in listed, public
