"""The order of the folders, and their doors. docs/architecture.md says why."""

import ast
import importlib
import importlib.util
import re

import pytest

from tests.simulate import ROOT

PACKAGE = ROOT / "gr_compset"
ORDER = [
    "sequences",
    "waveforms",
    "dsp",
    "channels",
    "receiver",
    "pilots",
    "frames",
    "link",
    "sounding",
    "simulation",
    "files",
    "companion",
    "blocks",
    "cli",
]
FOLDERS = sorted({path.parent for path in PACKAGE.glob("**/*.py")})


def dotted(folder):
    return ".".join(folder.relative_to(ROOT).parts)


def imports(folder):
    """(file, module, name or None) for every import in the folder's own files."""
    for path in folder.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(relative, dotted(folder))
                yield from ((path, module, alias.name) for alias in node.names)


def rank(module):
    """The package's own files come before every folder."""
    folder = [*module.split("."), ""][1]
    return ORDER.index(folder) if folder in ORDER else -1


@pytest.mark.parametrize("folder", FOLDERS, ids=dotted)
def test_a_folder_imports_only_from_those_above_it_and_through_their_doors(folder):
    own = dotted(folder)
    door = importlib.import_module(own)
    assert door.__doc__ and door.__all__, "a door says the folder's job, and lists its names"
    assert folder == PACKAGE or rank(own) >= 0, "a new folder needs its place in ORDER"
    for path, module, name in imports(folder):
        if module.split(".")[0] in ("gnuradio", "pmt"):
            assert own.startswith("gr_compset.blocks"), path
        # A folder may use its own files, and those of the folder that it is a part of.
        parent = own.rpartition(".")[0] if own.count(".") > 1 else own
        is_inside = module == own or module.startswith((f"{own}._", f"{parent}._"))
        if not module.startswith("gr_compset") or is_inside or module == "gr_compset._checks":
            continue
        assert "._" not in module, f"{path} reaches past the door into {module}"
        target = f"{module}.{name}" if name in ORDER else module
        assert folder == PACKAGE or rank(target) <= rank(own), f"{path} imports {target}"
        listed = [*importlib.import_module(module).__all__, *ORDER, "__version__", None]
        assert name in listed, f"{path} imports {name}, which {module} does not list"


@pytest.mark.parametrize("folder", FOLDERS, ids=dotted)
def test_no_private_member_of_another_folder_is_used(folder):
    nodes = [n for path in folder.glob("*.py") for n in ast.walk(ast.parse(path.read_text()))]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if node.attr[0] == "_" and node.attr[1] != "_"}
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {getattr(node, "name", None) or getattr(node, "id", None) for node in nodes}
    for path in folder.glob("*/*.py"):  # what a class inherits from a base class in a subfolder
        inherited = set(re.findall(r"self\.(_\w+)", path.read_text()))
        own |= inherited - {n.attr for n in attributes if ast.unparse(n.value) != "self"}
    of_libraries = {
        "_codegen",
        "_data_layout",
        "_exit",
        "_final_module",
        "_module_pass_manager",
        "_rebuild",
        "_reduce",
        "_getvalue",
        "_metadata",
        "_post",
        "_asdict",
        "_replace",
        "_fields",
    }
    assert used <= own | of_libraries
