"""The manual's commands and Python examples work outside the checkout, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.long
def test_the_tutorial_and_every_python_example():
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    tutorial = "".join(examples(ROOT / "docs/tutorial.md", "sh"))
    output = subprocess.check_output(["bash", "-ec", tutorial], env=environment, text=True)
    assert "tolerance 0.0002 met" in output
    assert float(re.findall(r"energy +(\S+) MeV", output)[-1]) == pytest.approx(-9.33, abs=0.01)
    assert Path("cross-section.png").exists()
    for code in (code for page in PAGES for code in examples(page, "python")):
        subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_table_of_the_papers_equations_names_real_code():
    names = re.findall(r"`([a-z_/]+)\.py`: `([\w.]+)`", (ROOT / "docs/development.md").read_text())
    assert len(names) > 10
    for module, name in names:
        target = import_module("tnf_hpc." + module.replace("/", "."))
        for part in name.split("."):
            target = getattr(target, part)
