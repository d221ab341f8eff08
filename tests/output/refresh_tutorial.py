"""Run the tutorial, and keep its outputs in it. Its pictures get a palette, to stay small."""

import base64
import io
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

TUTORIAL = Path(__file__).parents[2] / "demos/tutorial.ipynb"


def with_palette(encoded):
    image, buffer = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB"), io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


if __name__ == "__main__":
    notebook = nbformat.read(TUTORIAL, as_version=4)
    metadata, resources = dict(notebook.metadata), {"metadata": {"path": TUTORIAL.parent}}
    NotebookClient(
        notebook, record_timing=False, coalesce_streams=True, resources=resources
    ).execute()
    notebook.metadata = metadata
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = with_palette(output.data["image/png"])
    nbformat.write(notebook, TUTORIAL)
