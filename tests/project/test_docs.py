"""The manual's code runs."""

import re
from pathlib import Path

import pages
import pytest
from pages import code_of
from PIL import Image

import oedg_fenicsx as oedg

ROOT = Path(__file__).parents[2]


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


def test_a_command_draws_every_picture_that_the_manual_shows():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    images = ROOT / "docs" / "images"
    drawn = {path for page in pages.PAGES.values() for path in page.get("pictures", {})}
    assert set(re.findall(r"images/([\w/]+\.png)", text)) == drawn
    assert {path.relative_to(images).as_posix() for path in images.rglob("*.png")} == drawn


def test_a_page_s_command_keeps_the_figures_and_joins_the_pictures(tmp_path, monkeypatch, capsys):
    (tmp_path / "docs" / "images").mkdir(parents=True)
    (tmp_path / "square.py").write_text(
        "import sys, PIL.Image\n"
        "PIL.Image.new('RGB', (40, 40), sys.argv[1]).save('square.png')\n"
        "print('a square in', sys.argv[1])"
    )
    runs = {"a": "square.py red", "b": "square.py $COLOUR", "c": "square.py $NOT_SET_ANYWHERE"}
    pictures = {"ab.png": [20, "a/square.png", "b/square.png"], "c.png": [20, "c/square.png"]}
    monkeypatch.setenv("COLOUR", "blue")
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    monkeypatch.setattr(pages, "RESULTS", tmp_path / "results")
    monkeypatch.setattr(pages, "PAGES", {"page": {"runs": runs, "pictures": pictures}})

    assert not pages.renew("page", None, 2)
    assert "c: left out, since 'NOT_SET_ANYWHERE' is not set" in capsys.readouterr().out
    assert (tmp_path / "results" / "b" / "figures.txt").read_text() == "a square in blue\n"
    (path,) = (tmp_path / "docs" / "images").iterdir()
    joined = Image.open(path).convert("RGB")
    assert joined.size == (20, 10)
    assert [joined.getpixel((x, 5)) for x in (9, 10)] == [(255, 0, 0), (0, 0, 255)]
