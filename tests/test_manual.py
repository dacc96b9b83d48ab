"""The manual keeps up with the package."""

import re
from pathlib import Path

import pytest

import competing

ROOT = Path(__file__).parents[1]
MODULES = [competing, competing.results, competing.datasets, competing.simulate]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_api_pages_list_every_public_name(module):
    pages = "".join(map(text, ROOT.glob("docs/api/*.rst")))
    listed = set(re.findall(r"\.\. auto\w+:: ([\w.]+)", pages))
    public = {name for name in module.__all__ if callable(getattr(module, name))}
    assert not {f"{module.__name__}.{name}" for name in public} - listed


def test_the_api_summary_links_to_every_page():
    linked = set(re.findall(r":doc:`api/([\w-]+)`", text("docs/api.rst")))
    assert linked == {page.stem for page in ROOT.glob("docs/api/*.rst")}


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"<([\w./-]+)>`_", text("README.rst"))
    assert links
    assert not [link for link in links if not (ROOT / link).is_file()]


def test_the_citation_names_this_version():
    assert f"\nversion: {competing.__version__}\n" in text("CITATION.cff")
