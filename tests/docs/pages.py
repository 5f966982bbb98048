"""The manual's pages, their examples, and the rule for what cannot run in a test."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MANUAL = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]

# A command that matches one of these is left out. Anything else must run.
CANNOT_RUN = {
    r"\bpip install\b|\bpython3? -m venv\b": "it installs packages; .ci/run runs the README's two",
    r"-m benchmarks\b": "it is a benchmark",
    r"-m pytest\b": "it is pytest itself",
    r"-m sphinx\b": ".ci/run builds the manual",
}
NEEDS_GPU = re.compile(r"--backend cupy\b|\bimport cupy\b")

_BLOCK = re.compile(r"^ *```(\S*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_RUN, _SHOWN = ("sh", "python", "toml"), ("text", "{toctree}", "{eval-rst}")


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return _BLOCK.sub("", text_of(page))


def examples(page, *, gpu=False):
    """(language, text) for each TOML block, command and Python block in order: those that need a GPU, or the rest."""
    for language, block in _BLOCK.findall(text_of(page)):
        assert language in _RUN + _SHOWN, f"{page.name}: no test runs {language!r}"
        assert language != "text" or not block.startswith("gpufts "), (
            f"{page.name}: a command is hidden as text"
        )
        for text in block.replace("\\\n", " ").splitlines() if language == "sh" else [block]:
            runs = language in _RUN and text.strip() and not any(re.search(rule, text) for rule in CANNOT_RUN)
            if runs and gpu == bool(NEEDS_GPU.search(text)):
                yield language, text
