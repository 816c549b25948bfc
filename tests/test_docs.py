"""Every example in the README and the docs runs, page by page and in order."""

import os
import re

import pytest
from setups import BIN, ROOT, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"^```(python|toml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if _BLOCK.search(p.read_text())],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    """`# prints: text` is checked. A TOML block is saved as its first line names it."""
    monkeypatch.chdir(tmp_path)
    for name in ("meshes", "demos"):
        (tmp_path / name).symlink_to(ROOT / name)
    names = {}
    for language, text in _BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
            for expected in re.findall(r"# prints: (.*)", text):
                assert expected in printed
        elif language == "toml":
            (tmp_path / text.split()[1]).write_text(text)
        else:
            done = run(
                "bash",
                "-ec",
                text,
                cwd=tmp_path,
                PATH=f"{BIN}{os.pathsep}{os.environ['PATH']}",
            )
            assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_readmes_example_is_short():
    example = next(
        text
        for language, text in _BLOCK.findall(PAGES[0].read_text())
        if language == "python"
    )
    assert len(example.splitlines()) <= 15
