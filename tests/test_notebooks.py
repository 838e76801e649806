import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_it_is_stored_with_pictures_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not re.search(r"\.py:\d+|site-packages", path.read_text(encoding="utf-8"))
    monkeypatch.setenv("BAYES_SPOT_QUICK", "1")
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
