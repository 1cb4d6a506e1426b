import ast
import os
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

CHECKOUT = Path(__file__).parent.parent


def quickstart():
    return nbformat.read(CHECKOUT / "examples" / "quickstart.ipynb", as_version=4)


def test_the_notebook_is_stored_without_outputs():
    assert [cell.id for cell in quickstart().cells if cell.get("outputs")] == []


def test_the_notebook_draws_its_curves_and_learns(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = quickstart()
    probe = nbformat.v4.new_code_cell("[rows[-1]['fer'] for rows in (hard, mine, soft)]")
    notebook.cells.append(probe)

    NotebookClient(notebook, skip_cells_with_tag="install").execute(cwd=tmp_path)

    outputs = {cell.id: cell.get("outputs") for cell in notebook.cells}
    for name in ("curve", "own-decoder"):
        assert sum("image/png" in each.get("data", {}) for each in outputs[name]) == 1
    hard, mine, soft = ast.literal_eval(probe.outputs[-1].data["text/plain"])
    assert hard > mine > soft > 0
    before, after = map(float, re.findall(r"\d\.\d+", outputs["training"][-1].text))
    assert after < before
