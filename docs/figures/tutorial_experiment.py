"""The figures of tutorial-experiment.md and tutorial-recording.md, as their commands draw them.

Run `python docs/figures/tutorial_experiment.py`.
"""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from validation import write_example_experiment
from validation.cli import main

HERE = Path(__file__).resolve().parent


def keep(source, name):
    image = Image.open(source).convert("RGB")
    image.thumbnail((1000, 1000), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(HERE / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(["compare", str(write_example_experiment("example")), "--out=a", "--figures=png"])
        keep("a/conditions.png", "conditions.png")
        keep("a/doses.png", "doses.png")

        page = (HERE.parent / "tutorial-recording.md").read_text("utf-8")
        exec(re.search(r"```python\n(.*?)```", page, re.S)[1])
        main(["fit", "cells.csv", "--shape=gamma", "--out=b", "--figures=png"])
        keep("b/summary.png", "recording-summary.png")
        keep("b/trace.png", "recording-traces.png")
