"""The manual's examples run, and its reference tables are current."""

import re
import runpy
from pathlib import Path

import pytest

from nlp._status import Status

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(("name", "count"), [("migrating.md", 2), ("results.md", 1), ("../README.md", 1)])
def test_examples(name, count):
    examples = re.findall(r"```python\n(.*?)```", (DOCS / name).read_text(encoding="utf-8"), re.DOTALL)
    assert len(examples) == count
    for example in examples:
        exec(example, {})


def test_options_page_equals_the_declarations():
    page = runpy.run_path(str(DOCS / "update_options.py"))["page"]()
    assert page == (DOCS / "options.md").read_text(encoding="utf-8"), "run python docs/update_options.py"


def test_every_status_is_described():
    cells = re.findall(r"^\| ([-\d, ]+) \|", (DOCS / "results.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert {int(number) for cell in cells for number in cell.split(",")} == set(Status)
