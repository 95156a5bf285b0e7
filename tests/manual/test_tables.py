"""The tables that scripts/tables writes."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "tables"))
PAGES = SCRIPT["manual"]()


def test_the_tables_are_current_and_every_row_has_its_meaning():
    pages, to_do = SCRIPT["rewritten"](PAGES)
    assert [page.name for page in PAGES if pages[page] != PAGES[page]] == [], "run scripts/tables"
    assert to_do == []


@pytest.mark.parametrize(
    ("page", "removed", "wanted"),
    [
        ("settings.md", r"\|`trip_duration`\|.*\n", "|`trip_duration`|duration|9 cycles|"),
        ("signals.md", r"\|`LOP`\|.*\n", "|`LOP`|bit|"),
        ("elements.md", r"<!--table:type.latch-->", "type.latch"),
        ("web.md", r"<!--table:lab.web-->", "`web.token`"),
    ],
)
def test_what_is_in_no_table_is_demanded(page, removed, wanted):
    page = ROOT / "docs" / page
    _, to_do = SCRIPT["rewritten"](PAGES | {page: re.sub(removed, "", PAGES[page])})
    assert any(wanted in line for line in to_do)
