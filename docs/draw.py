"""Redraws docs/pictures/ by running the tutorial: `python docs/draw.py`. The report's picture needs Chromium."""

import re
import shlex
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from gpufts.cli import main

DOCS = Path(__file__).resolve().parent
BROWSER = (
    "chromium --headless --no-sandbox --hide-scrollbars --virtual-time-budget=5000 --window-size=1100,905"
)


def run_tutorial() -> None:
    names: dict[str, object] = {}
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif any(main(shlex.split(line)[1:]) for line in block.splitlines()):
            raise SystemExit(f"a command failed:\n{block}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run_tutorial()
        report = Path("report.html").resolve().as_uri()
        subprocess.run([*BROWSER.split(), "--screenshot=report.png", report], check=True, capture_output=True)
        for path in Path().glob("*.png"):
            few_colours = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            few_colours.save(DOCS / "pictures" / path.name, optimize=True)
