"""No module imports itself by way of others, not even inside a function or for a type."""

from graphlib import TopologicalSorter

import grimp

LAYERS = [f"ketwise.{name}" for name in ("core", "adapters", "algorithms", "bench", "cli")]


def test_there_is_no_import_circle():
    graph = grimp.build_graph(*LAYERS, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "ketwise.core.circuit" in imports["ketwise.core.backend"]
    TopologicalSorter(imports).prepare()  # raises CycleError, with the circle
