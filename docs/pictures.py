"""Makes every picture of the docs, and the results in the notebooks: `make pictures`.

A picture is the last figure that the examples above it have drawn.
"""

import contextlib
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat

from psjax.cli import main

DOCS = Path(__file__).resolve().parent
_STEPS = re.compile(r"^```python\n(.*?)^```|^\$ psjax ([^\n]*)|\]\((pictures/\S+)\)", re.M | re.S)


def draw(page: Path) -> None:
    """Run a page's examples, as far as its last picture."""
    steps, namespace = _STEPS.findall(page.read_text("utf-8")), {"__name__": "example"}
    while steps and not steps[-1][2]:
        steps.pop()
    for code, command, picture in steps:
        exec(code, namespace)
        if command:
            main(shlex.split(command), standalone_mode=False)
        if picture and plt.get_fignums():  # with none, it is another page's picture
            plt.savefig(DOCS / picture, dpi=100, metadata={"Software": None})
            plt.close("all")


def _is_result(output: nbformat.NotebookNode) -> bool:
    if output.output_type == "display_data":
        return "image/png" in output.data
    return output.get("name") != "stderr"


def run(path: Path) -> None:
    """Store a notebook's results, without progress bars or anything of this machine."""
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    nbclient.execute(notebook, cwd="notebooks", kernel_name="python3", record_timing=False)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = list(filter(_is_result, cell.outputs))
    notebook.metadata = nbformat.from_dict(metadata)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    chosen = [Path(name).resolve() for name in sys.argv[1:]]
    (DOCS / "pictures").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS / "data", "docs/data")
        Path("notebooks").mkdir()
        for source in chosen or [*DOCS.glob("*.md"), *DOCS.parent.glob("notebooks/*.ipynb")]:
            (draw if source.suffix == ".md" else run)(source)
