import tomllib
from pathlib import Path

import gpufts
from gpufts.model.recipe import SECTIONS
from gpufts.steps.pipeline import PIPELINE


def test_the_public_names():
    assert gpufts.__all__ == [
        "DataWarning", "Error", "Housekeeping", "Interferograms", "Mechanism", "Observation", "Recipe",
        "Spectra", "analysis", "batch", "diagnose", "errors", "read", "reduce", "reduce_to_file", "steps",
        "write",
    ]  # fmt: skip
    assert all(hasattr(gpufts, name) for name in gpufts.__all__)


def test_each_section_of_the_recipe_is_a_step():
    sections = [name for name in SECTIONS if name not in ("input", "quality", "site", "retrieval")]
    assert gpufts.steps.__all__ == sorted(sections)
    assert list(PIPELINE) == sections


def test_every_package_is_installed():
    root = Path(__file__).parents[1]
    listed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(root).parts) for path in (root / "gpufts").rglob("*.py")}
    assert set(listed) == {*found, "gpufts.kernels"}
