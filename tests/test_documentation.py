"""The examples in the README, the docs and the notebooks run, and the reference is whole."""

import doctest
import inspect
import json
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qdistill_plugin as qd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/guides/*.md")])]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_resolve(page, cli):
    """Runs python blocks as doctests, and console blocks with their shown lines in the output."""
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(python|console)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner().run(test, clear_globs=False)
            assert tried
            assert not failed
            names = test.globs
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            program, *arguments = shlex.split(command)
            if program == "cat":
                Path(arguments[0]).write_text(shown, encoding="utf-8")
                continue
            assert program == "qdistill"
            printed = cli(" ".join(arguments), 2 * shown.startswith("error"))
            output = " ".join((json.dumps(printed) if "--json" in arguments else printed).split())
            for line in shown.splitlines():
                assert " ".join(line.split()).removesuffix("...") in output
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_run_at_a_reduced_size(path, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    first = next(i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    smaller = notebook.metadata.get("in_tests", "")  # other values for the first cell's constants
    notebook.cells.insert(first + 1, nbformat.v4.new_code_cell(smaller))
    for stage in ("as committed", "as run"):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert any("image/png" in output.get("data", {}) for output in outputs), stage
        if stage == "as committed":
            NotebookClient(
                notebook, timeout=300, resources={"metadata": {"path": tmp_path / "notebooks"}}
            ).execute()


def public_functions():
    for module in (qd, qd.applications, qd.plots, qd.qiskit, qd.stim):
        for thing in (getattr(module, name) for name in module.__all__):
            names = [n for n in vars(thing) if n[0] != "_"] if inspect.isclass(thing) else []
            for member in (thing, *(getattr(thing, name) for name in names)):
                if inspect.isfunction(member) or inspect.ismethod(member):
                    yield member


def test_every_public_function_documents_its_arguments_and_result_with_an_example():
    functions, missing = list(public_functions()), []
    for function in functions:
        signature = inspect.signature(function)
        wanted = [rf"^    \**{name}: " for name in signature.parameters if name != "self"]
        wanted += ["^Returns:"] * (signature.return_annotation != "None")
        wanted += ["^Example:", ">>> import qdistill_plugin as qd"]
        text = inspect.getdoc(function)
        missing += [(function, part) for part in wanted if not re.search(part, text, re.M)]
    assert len(functions) > 70
    assert missing == []


def test_the_map_of_the_paper_names_real_tests():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    source = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")
    )
    names = re.findall(r"`(test_\w+)`", page)
    assert names
    assert [name for name in names if f"def {name}(" not in source] == []
