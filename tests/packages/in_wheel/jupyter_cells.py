"""tenon in a real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager

ENDLESS = "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Gives the reply to a cell, and its outputs. The cell is interrupted at its first progress bar."""
    kernel = KernelManager(transport="ipc", ip=str(tmp_path_factory.mktemp("kernel") / "socket"))
    kernel.start_kernel(cwd="examples")
    client = kernel.blocking_client()
    client.start_channels()
    client.wait_for_ready(120)

    def run_cell(code, interrupt=False):
        outputs = []

        def watch(message):
            if "data" in message["content"]:
                outputs.append(message["content"]["data"])
                if interrupt and len(outputs) == 1:
                    kernel.interrupt_kernel()

        return client.execute_interactive(code, output_hook=watch, timeout=120, stop_on_error=False)["content"], outputs

    yield run_cell
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


def test_the_example_notebook(run):
    notebook = nbformat.read(Path("examples/notebook.ipynb"), as_version=4)
    nbformat.validate(notebook)
    outputs = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            reply, shown = run(cell.source)
            assert reply["status"] == "ok", reply
            outputs += shown
    assert any("image/png" in output for output in outputs)
    assert any("<td>Harbour Gate</td>" in output.get("text/html", "") for output in outputs)


def test_a_bar_shows_until_the_cell_is_interrupted(run):
    assert run("import tenon; tenon.sql('CREATE TABLE kept AS SELECT 42')")[0]["status"] == "ok"
    reply, outputs = run(f"tenon.sql({ENDLESS!r}).df()", interrupt=True)
    assert reply["ename"] == "KeyboardInterrupt"
    assert outputs[0]["text/html"].startswith("<progress") and outputs[-1]["text/html"] == ""
    assert run("tenon.sql('FROM kept').fetchone()")[1][-1] == {"text/plain": "(42,)"}
    reply, outputs = run(f"tenon.connect(progress_bar=False, statement_timeout='1s').sql({ENDLESS!r})")
    assert (reply["ename"], outputs) == ("OperationalError", [])
