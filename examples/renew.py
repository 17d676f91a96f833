"""Runs notebooks and saves them with their outputs: `make notebooks`, or name some as arguments.

Progress bars and timings are left out, and pictures get a palette, so that the files stay small.
"""

from __future__ import annotations

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

EXAMPLES = Path(__file__).resolve().parent


def execute(notebook: nbformat.NotebookNode, directory: Path) -> None:
    """Runs a notebook on this checkout's package. The files that it writes go to `directory`."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(EXAMPLES.parent), str(EXAMPLES)]),
        "IPYTHONDIR": str(directory / "ipython"),
    }
    environment.pop("MPLBACKEND", None)  # The kernel then draws inline, as it does for a user.
    nbclient.NotebookClient(
        notebook,
        timeout=600,
        kernel_name="python3",
        record_timing=False,
        resources={"metadata": {"path": directory}},
    ).execute(env=environment)


def with_palette(png: str) -> str:
    """Returns a picture in 256 colours, at about a third of the size. Both are in base 64."""
    picture, file = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def renew(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as directory:
        execute(notebook, Path(directory))
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                if "Warning:" in output.text:
                    sys.exit(f"{path.name} was left as it is, because it warns:\n{output.text}")
                cell.outputs.remove(output)
            elif "image/png" in output.get("data", {}):
                output.data["image/png"] = with_palette(output.data["image/png"])
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(EXAMPLES.glob("*.ipynb")):
        renew(Path(name))
