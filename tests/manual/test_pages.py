import re

import pytest

from docs.generate import TABLES, with_current_tables
from gridclear import Result
from tests.markets import ROOT

PAGES = {page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}


def links(page):
    """Each link's file, and its heading if it names one."""
    for path, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        yield (page.parent / path).resolve() if path else page, heading


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, heading in links(page):
        assert target.is_file(), target
        assert not heading or heading in anchors(target), (target, heading)


def test_the_readme_links_to_every_page():
    readme = ROOT / "README.md"
    assert set(PAGES) - {target for target, _ in links(readme)} == {readme}


def test_the_generated_tables_are_current():
    stale = [page.name for page, text in PAGES.items() if with_current_tables(text) != text]
    assert not stale, "run `make docs`"


def test_each_generated_table_is_on_one_page():
    assert sorted(re.findall(r"<!--generated:(.*?)-->", "".join(PAGES.values()))) == sorted(TABLES)


def test_a_table_that_was_edited_by_hand_is_restored():
    page = with_current_tables("Before\n<!--generated:rules-->\n| `gap` | 7 |\n<!--end-->\nAfter")
    assert re.fullmatch(r"Before\n.*\| `gap` \| 0.001 \|.*\nAfter", page, re.DOTALL)
    assert "| 7 |" not in page


def test_the_formats_name_every_field_of_a_result():
    _, _, section = PAGES[ROOT / "docs/reference/formats.md"].partition("\n## Result\n")
    assert [name for name in Result.model_fields if f"`{name}`" not in section] == []
