"""The manual names all that is public, and its links lead somewhere."""

import re
import runpy

import pytest

import gpufts
from gpufts.model.options.schema import keys
from gpufts.model.recipe import SECTIONS
from tests.docs.pages import DOCS, MANUAL, ROOT, prose, text_of


def test_the_generated_pages_are_current():
    for path, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert text_of(path) == text, "run: python docs/generate.py"


def test_the_python_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: gpufts\.(\w+)(?:\(\))?$", text_of(DOCS / "reference/python.md"), re.MULTILINE
    )
    assert sorted(listed) == sorted(gpufts.__all__)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.stem)
def test_the_recipe_keys_that_a_page_names_exist(page):
    named = re.findall(rf"`({'|'.join(SECTIONS)})\.(\w+)(?:`| = )", prose(page))
    assert [(section, key) for section, key in named if key not in keys(SECTIONS[section])] == []


def test_the_readme_lists_every_page():
    table = "".join(re.findall(r"^\|.*", text_of(MANUAL[0]), re.MULTILINE))
    listed = [ROOT / path for path in re.findall(r"\]\((docs/.*?)\)", table)]
    assert sorted([*listed, DOCS / "index.md"]) == MANUAL[1:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_files_that_the_manual_names_exist():
    named = {
        path
        for page in MANUAL
        for path in re.findall(r"(?<=[` ])(?:tests|benchmarks)/[\w/.]*\w", text_of(page))
    }
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_links_lead_somewhere():
    broken = []
    for page in [*MANUAL, ROOT / "CONTRIBUTING.md"]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
