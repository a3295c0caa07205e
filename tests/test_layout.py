"""What import-linter cannot say of the layout."""

import graphlib

import grimp

from tests.support import ROOT


def test_no_import_circle_even_inside_functions():
    graph = grimp.build_graph("conjscreen", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_no_folder_is_crowded():
    folders = {path.parent for top in ("conjscreen", "tests") for path in (ROOT / top).rglob("*.py")}
    assert [folder for folder in folders if sum(path.is_file() for path in folder.iterdir()) > 18] == []
