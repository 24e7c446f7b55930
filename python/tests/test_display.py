"""What a notebook shows, and the examples in the manual."""

import doctest
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import nbformat
import pytest
from nbclient import NotebookClient

import gmmf
from support import LAUNDERING, REPOSITORY, planted_rings, run_python

SVG = "{http://www.w3.org/2000/svg}"


def tags_and_text(html):
    parser, tags, text = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), text.append
    parser.feed(html)
    return tags, "".join(text)


def test_a_match_draws_its_nodes_and_its_missing_edges(payments):
    match = payments.match(LAUNDERING)[3]
    drawing = ElementTree.fromstring(match.to_svg())
    ids = [own.text for own in drawing.iter(SVG + "text") if own.get("class") == "id"]
    missing = [own for own in drawing.iter(SVG + "path") if own.get("class") == "edge missing"]
    assert ids == list(match.mapping.values()) and len(missing) == match.edges_missing == 2


def test_the_users_text_stays_text():
    odd = "<b>&\x07"
    store = gmmf.ingest({"src": [odd], "dst": ["y"], "type": [odd]})
    nodes = [{"template_id": odd}, {"template_id": "z"}]
    edges = [{"node1": odd, "node2": "z", "type": odd}, {"node1": "z", "node2": odd}]
    template = {"name": odd, "nodedef": nodes, "edgedef": edges}
    found = store.match(template)
    for shown in found, found[0], store.explain(template):
        tags, text = tags_and_text(shown._repr_html_())
        assert "b" not in tags and "<b>&" in text
        assert "\x07" not in repr(shown)
    assert "<b>&" in "".join(ElementTree.fromstring(found[0].to_svg()).itertext())


def run_notebook(notebook, folder):
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebook_goes_from_frames_to_drawn_matches():
    notebook = nbformat.read(REPOSITORY / "examples/rings.ipynb", as_version=4)
    outputs = run_notebook(notebook, REPOSITORY / "examples")
    pages = [tags_and_text(own.get("data", {}).get("text/html", "")) for own in outputs]
    bosses = {ring["boss"] for ring in planted_rings()}
    assert any("table" in tags and all(boss in text for boss in bosses) for tags, text in pages)
    drawn = [text for tags, text in pages if "svg" in tags]
    assert len(drawn) == 2 and all(any(boss in text for boss in bosses) for text in drawn)
    assert not [own for own in outputs if own.get("name") == "stderr"]


def test_a_notebook_gets_a_bar_that_is_taken_away(tmp_path):
    code = """import gmmf, networkx as nx
store = gmmf.from_networkx(nx.gnp_random_graph(300, 0.2, seed=1), progress=False)
try:
    store.count(nx.cycle_graph(14), time_limit=2)
except gmmf.IncompleteError:
    pass"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    assert {own["data"]["text/html"] for own in run_notebook(notebook, tmp_path)} == {""}


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_print_what_is_shown(page, tmp_path):
    """The `python` blocks run in order, and each `text` block is what the one before it prints."""
    (tmp_path / "data-samples").symlink_to(REPOSITORY / "data-samples")
    text = (REPOSITORY / page).read_text()
    blocks = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", text, re.DOTALL)
    code = "import warnings; warnings.simplefilter('error', UserWarning)\n"
    printed = run_python(code + "".join(block for block, _ in blocks), cwd=tmp_path)
    assert printed == "".join(shown for _, shown in blocks) != ""


def test_the_docstrings_run_and_list_the_keywords():
    outcome = doctest.testmod(gmmf)
    assert outcome.attempted > 0 == outcome.failed
    assert all(getattr(gmmf, name).__doc__ for name in gmmf.__all__)
    assert "max_overlap : default 0.5" in gmmf.Store.match.__doc__
    assert not any(re.search("--[a-z]", own.__doc__) for own in (gmmf.ingest, gmmf.sweep))
