"""The code in the README, the manual and the examples runs."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page):
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in re.findall(r"^daskcca (.*)", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line))
            assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", [*PAGES, ROOT / "deploy/README.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (linked := page.parent / target if target else page).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", {*daskcca.__all__, *main.commands} - {"__version__"}),
        ("reading-a-result.md", daskcca.plot.__all__),
    ],
    ids=["names and commands", "plots"],
)
def test_the_manual_names_everything_public(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert not [name for name in names if not re.search(f"`{name}[` ]", text)]


def test_the_readme_lists_every_page():
    index = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in index]


def test_the_architecture_page_names_only_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / "docs/architecture.md").read_text())
    assert len(paths) > 20
    assert not [p for p in paths if not ((ROOT / p).exists() or (ROOT / "daskcca" / p).exists())]


def run_notebook(name, folder, monkeypatch):
    """Its number of pictures, the warnings that it showed, and its other text."""
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.delenv("DASKCCA_DATA", raising=False)
    notebook = nbclient.execute(nbformat.read(ROOT / f"examples/{name}.ipynb", 4), cwd=folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    red = "".join(output.text for output in outputs if output.get("name") == "stderr")
    text = "".join(output.get("data", {}).get("text/plain", "") for output in outputs)
    return pictures, re.findall(r"Warning: (.*)", red), text


@pytest.mark.slow
def test_the_climate_notebook_finds_its_lag_and_says_things_once(tmp_path, monkeypatch):
    pictures, (unpaired, land), text = run_notebook("climate", tmp_path, monkeypatch)
    assert pictures == 8 and "15 of Y" in unpaired and "90 feature" in land
    assert set(re.findall(r"lag=(\d)", text)) == {"3"} and "Lima" in text


@pytest.mark.slow
def test_the_omics_notebook_ends_in_a_report(tmp_path, monkeypatch):
    assert run_notebook("omics", tmp_path, monkeypatch)[:2] == (6, [])
    assert "shuffled" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_out_of_core_notebook_runs(tmp_path, monkeypatch):
    assert run_notebook("out_of_core", tmp_path, monkeypatch)[0] == 2


def run_example(name, monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


def test_the_digits_script(monkeypatch, capsys):
    assert float(run_example("digits.py", monkeypatch, capsys).split()[-1]) > 0.6


def test_the_single_cell_script_finds_the_markers_and_not_the_batch(monkeypatch, capsys):
    labels = re.findall(r"[xy] +(\w+) +[\d.]+", run_example("single_cell.py", monkeypatch, capsys))
    assert sorted(labels) == ["CD19", "CD19", "CD20", "CD79A", "MS4A1"]


@pytest.mark.filterwarnings("ignore:Missing values")
def test_the_genotypes_script(monkeypatch, capsys):
    assert {"rs40", "rs900", "ldl", "hdl"} < set(
        run_example("genotypes.py", monkeypatch, capsys).split()
    )


def test_the_papers_experiments(monkeypatch, capsys, tmp_path):
    output = run_example("paper_experiments.py", monkeypatch, capsys, "--quick")
    assert 75 < float(re.search(r"a quarter of the variables: ([\d.]+)%", output)[1]) < 90
    assert (tmp_path / "paper-experiments.png").exists()


def test_the_breast_tcga_example_gives_the_figure_that_it_states(monkeypatch, capsys, real_data):
    output = run_example("breast_tcga.py", monkeypatch, capsys, real_data / "breast_tcga")
    figure = re.search(r"test samples: ([\d.]+)", output)[1]
    assert f"{figure} on the 70 test samples" in (ROOT / "examples/breast_tcga.py").read_text()
