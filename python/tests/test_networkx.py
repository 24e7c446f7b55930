"""NetworkX graphs, with NetworkX's own matcher as the truth."""

import pickle
import random
from collections import Counter
from datetime import date

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networkx.algorithms import isomorphism

import gmmf

CLASSES = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def random_graph(kind, rng, nodes, edges, typed):
    """Connected, with loops and, if the class has them, parallel edges."""
    graph = kind()
    for node in range(nodes):
        graph.add_node(node, **{"type": rng.choice("AB")} if typed else {})
    tree = [rng.sample([node, rng.randrange(node)], 2) for node in range(1, nodes)]
    for ends in tree + [rng.choices(range(nodes), k=2) for _ in range(edges - len(tree))]:
        graph.add_edge(*ends, **{"type": rng.choice("xy")} if typed else {})
    return graph


def matcher(graph, motif):
    def types(edges):
        edges = edges.values() if graph.is_multigraph() else [edges]
        return Counter(edge.get("type") for edge in edges)

    return getattr(isomorphism, type(graph).__name__ + "Matcher")(
        graph,
        motif,
        node_match=lambda node, wanted: node.get("type") == wanted.get("type"),
        edge_match=lambda edges, wanted: types(edges) >= types(wanted),
    )


def as_set(mappings):
    return {frozenset(mapping.items()) for mapping in mappings}


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize("kind", CLASSES)
def test_counts_and_matches_are_those_of_networkx(kind, typed):
    total = 0
    for seed in range(25):
        rng = random.Random(seed)
        graph = random_graph(kind, rng, 14, 70 if typed else 36, typed)
        size = rng.randint(2, 5)
        motif = random_graph(kind, rng, size, size - 1 + rng.randint(0, 2), typed)
        truth = as_set(
            {own: node for node, own in found.items()}
            for found in matcher(graph, motif).subgraph_monomorphisms_iter()
        )
        store = gmmf.from_networkx(graph)
        assert store.count(motif, with_symmetries=True) == len(truth), seed
        listed = store.enumerate(motif, with_symmetries=True)
        assert as_set(match.mapping for match in listed) == truth, seed
        symmetries = sum(1 for _ in matcher(motif, motif).isomorphisms_iter())
        assert store.count(motif) * symmetries == len(truth), seed
        assert (store.match(motif, prove=True)[0].edit_distance == 0) == bool(truth), seed
        total += len(truth)
    assert total > 50


@pytest.mark.parametrize("directed", [False, True])
def test_centered_padding_counts_induced_subgraphs(directed):
    graph = nx.gnp_random_graph(16, 0.35, seed=1, directed=directed)
    motif = nx.cycle_graph(4, type(graph))
    induced = sum(1 for _ in matcher(graph, motif).subgraph_isomorphisms_iter())
    store = gmmf.from_networkx(graph)
    assert store.count(motif, padding="centered", with_symmetries=True) == induced > 0


class Thing:
    def __str__(self):
        return "thing"


def test_nodes_come_back_as_the_same_objects():
    nodes = [1, "1", (2, "b"), "", " x ", "x", 2.5, frozenset({3}), Thing(), Thing()]
    roles = [("role", index) for index in range(len(nodes))]
    store = gmmf.from_networkx(nx.path_graph(nodes, nx.DiGraph))
    found = store.match(nx.path_graph(roles, nx.DiGraph), exempt=roles[:1], seeds={roles[1]: "1"})
    assert list(found[0].mapping) == roles
    for given in (
        found[0].mapping.values(),
        [node.node for node in found[0].nodes],
        found[0].to_networkx(),
        found.to_pandas("nodes").query("rank == 1")["node"],
    ):
        assert all(own is node for own, node in zip(given, nodes, strict=True))


def test_a_pickled_store_keeps_its_nodes():
    store = gmmf.from_networkx(nx.DiGraph([((0, 0), (0, 1))]))
    [match] = pickle.loads(pickle.dumps(store)).enumerate("(a)-->(b)")
    assert pickle.loads(pickle.dumps(match)).mapping == {"a": (0, 0), "b": (0, 1)}


def test_a_templates_attributes_are_wishes_and_settings():
    graph = nx.DiGraph()
    graph.add_node("ann", age=np.int64(30), born=date(1994, 1, 2), id="not the id")
    graph.add_node("bob", age=60, born=date(1964, 3, 4))
    graph.add_edges_from([("ann", "bob", {"amount": 5}), ("bob", "ann", {"amount": 50})])
    with pytest.warns(gmmf.GmmfWarning, match='"id" is taken'):
        store = gmmf.from_networkx(graph)

    def payer(node=None, **edge):
        motif = nx.DiGraph([("a", "b", edge)])
        motif.nodes["a"].update(node or {})
        return [match.mapping["a"] for match in store.enumerate(motif)]

    assert payer({"age": np.int64(30)}) == payer({"born": date(1994, 1, 2)}) == ["ann"]
    assert payer({"age": [60, 70]}) == payer(amount={"type": "range", "min_value": 10}) == ["bob"]

    drawn = nx.DiGraph([("a", "b", {"amount": 7, "importance": 0.25})])
    drawn.nodes["a"]["colour"] = "red"
    with pytest.raises(gmmf.InputError, match="colour"):
        store.match(drawn)
    with pytest.warns(gmmf.GmmfWarning, match="amount"):
        found = store.match(gmmf.Template(drawn, attributes=["amount"]))
    assert found[0].edit_distance == 4


@pytest.mark.parametrize("kind", CLASSES)
def test_a_match_becomes_the_subgraph_that_it_uses(kind):
    edges = [(0, 1, {"type": "x"}), (0, 1, {"type": "y"}), (1, 2, {"type": "x"})]
    graph, motif = kind(), kind()
    graph.add_edges_from([*edges, (2, 3, {"type": "z"})])
    motif.add_edges_from([*edges, (2, 0, {"type": "x"})])
    match = gmmf.from_networkx(graph).match(motif, seeds={0: 0, 1: 1, 2: 2})[0]
    used = match.to_networkx()
    assert type(used) is kind
    assert sorted(used.edges(data="type")) == sorted(graph.subgraph([0, 1, 2]).edges(data="type"))
    assert match.to_networkx(missing=True).size() == motif.size()
    assert sorted(match.edits[0].template_nodes) == [0, 2]


def test_a_graph_without_edges_has_its_nodes():
    assert gmmf.from_networkx(nx.empty_graph(3)).count("(a)") == 3


def test_a_frame_of_pairs_names_the_graphs_own_nodes():
    store = gmmf.from_networkx(nx.DiGraph([(1, (0, 0)), ("1", (0, 1))]))
    for pair in ("a", "1"), ("b", (0, 1)):
        seeds = pd.DataFrame([pair], columns=["template_node", "node"])
        assert store.match("(a)-->(b)", seeds=seeds)[0].mapping == {"a": "1", "b": (0, 1)}
