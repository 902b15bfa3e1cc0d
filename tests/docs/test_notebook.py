"""The example notebook runs from top to bottom in a real kernel, and is stored without outputs."""

import pytest
from manual import ROOT

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")


def test_the_notebook_goes_from_a_datasheet_to_a_histogram(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "clearing_times.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    check = "assert slowest['naim'].clearing_s == result['site']['naim'].clearing_max_s"
    notebook.cells.append(nbformat.v4.new_code_cell(check))

    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)

    shown = [kind for cell in cells for out in cell.outputs for kind in out.get("data", ())]
    assert (shown.count("text/html"), shown.count("image/png")) == (3, 3)
    (histogram,) = (cell for cell in cells if "axes.hist(" in cell.source)
    assert "image/png" in histogram.outputs[-1].data
