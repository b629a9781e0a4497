"""The notebooks run from top to bottom, and hold no detail of a machine."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(path, folder):
    """Run a notebook in this interpreter, whatever kernels the machine has registered."""
    notebook = nbformat.read(path, as_version=4)
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    assert manager.kernel_spec.argv[0] == sys.executable
    # Without MPLBACKEND the kernel shows figures inline, as it does for a reader.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = NotebookClient(notebook, km=manager, timeout=900, resources={"metadata": {"path": folder}})
    return client.execute(env=environment, cleanup_kc=True)


def test_there_are_six():
    assert len(NOTEBOOKS) == 6


@each_notebook
def test_a_notebook_is_stored_without_machine_details(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert notebook.metadata.language_info == {"name": "python"}
    assert not any(cell.metadata for cell in notebook.cells)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not any(output.output_type == "error" or output.get("name") == "stderr" for output in outputs)


@each_notebook
def test_a_notebook_runs_and_draws(path, tmp_path):
    cells = [cell for cell in execute(path, tmp_path).cells if cell.cell_type == "code"]
    drawn = [any("image/png" in output.get("data", {}) for output in cell.outputs) for cell in cells]
    assert drawn == [".plot(" in cell.source for cell in cells]
    outputs = [output for cell in cells for output in cell.outputs]
    assert not any("fitfert" in output.text and "Warning" in output.text for output in outputs if "text" in output)
