"""The shape of the package."""

import ast
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_patchwise

PACKAGE = Path(napari_patchwise.__file__).parent
LAYERS = [
    "_cli",
    "_gui",
    "_analysis",
    "_files",
    "_api",
    "_pipeline",
    "_methods",
    "_measure",
    "_patches",
    "_model",
]
GUI_LIBRARIES = {"napari", "qtpy", "magicgui", "superqt"}


def imports_of(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    imports = list(imports_of(layer))
    ours = {name[1] for name in imports if name[0] == "napari_patchwise"}
    assert ours <= set(LAYERS[LAYERS.index(layer) :])
    assert layer == "_gui" or not GUI_LIBRARIES & {name[0] for name in imports}


def test_every_module_is_private():
    assert {path.name for path in PACKAGE.iterdir() if path.name[0] != "_"} == {"py.typed"}


def test_importing_it_or_its_command_brings_no_gui():
    code = "import sys, napari_patchwise._cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not (GUI_LIBRARIES | {"PyQt6", "PySide6"}) & set(loaded)


def test_the_manifest_names_real_commands():
    manifest = PluginManifest.from_file(files("napari_patchwise_manifest") / "napari.yaml")
    manifest.validate_imports()
    names = [widget.display_name for widget in manifest.contributions.widgets]
    assert names == ["Restore", "Degrade", "Inspect", "Compare"]
