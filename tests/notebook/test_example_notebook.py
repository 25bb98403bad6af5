import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "docs" / "example.ipynb"
WIDGET = "application/vnd.jupyter.widget-view+json"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def own_figures(notebook):
    """The numbers that nyop-sql shows. Frames and pictures vary with their libraries."""
    pages = (output.get("data", {}).get("text/html", "") for output in outputs(notebook))
    texts = (re.sub(r"<[^>]*>|&#?\w+;", " ", page) for page in pages if 'class="nyop' in page)
    return [re.findall(r"\d+", text) for text in texts]


@pytest.mark.slow
def test_it_runs_and_shows_what_is_saved_in_it(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    saved, run = (nbformat.read(NOTEBOOK, as_version=4) for _ in range(2))
    NotebookClient(run, timeout=300).execute()
    assert all(output.output_type == "execute_result" for output in outputs(run))
    assert sum(WIDGET in output.data for output in outputs(run)) == 1
    assert len(own_figures(run)) == 5
    assert own_figures(run) == own_figures(saved)


def test_it_holds_no_local_path():
    text = re.sub(r"base64,[\w+/=]+", "", NOTEBOOK.read_text(encoding="utf-8"))
    assert not re.search(r"/(tmp|home|root|work|Users|var)/|[A-Z]:\\\\", text)
