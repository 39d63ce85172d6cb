"""The manual's code runs."""

import re
from pathlib import Path

import pytest

import oedg_fenicsx as oedg

ROOT = Path(__file__).parents[2]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if code_of(page)],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    namespace = {"__name__": "__main__"}
    if page.name == "README.md":  # Its two lines go into the reader's own code.
        exec(
            code_of(ROOT / "docs" / "filter.md")[0].partition("\noe = ")[0] + "dt = 0.1", namespace
        )
    for number, block in enumerate(code_of(page)):
        exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: oedg_fenicsx\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted(oedg.__all__)


def test_the_navigation_lists_every_page():
    listed = re.findall(r"^ +- (\w+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.M)
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))
