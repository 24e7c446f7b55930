"""Adjacency and similarity matrices, with linear algebra as the truth."""

import numpy as np
import pytest
from scipy import optimize, sparse

import gmmf


def random_adjacency(size, density, seed):
    adjacency = (np.random.default_rng(seed).random((size, size)) < density).astype(int)
    np.fill_diagonal(adjacency, 0)
    return adjacency


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix]
)
def test_triangles_are_the_trace_of_the_cube(form):
    directed = random_adjacency(40, 0.2, 1)
    symmetric = np.triu(directed) + np.triu(directed).T
    cycle = np.roll(np.eye(3), 1, axis=1)
    for adjacency, triangle, symmetries in (directed, cycle, 3), (symmetric, cycle + cycle.T, 6):
        store = gmmf.from_scipy(form(adjacency))
        assert store.info().directed == (adjacency is directed)
        cubed = np.linalg.matrix_power(adjacency, 3)
        assert store.count(form(triangle)) * symmetries == np.trace(cubed) > 0


def test_a_symmetric_template_in_a_directed_graph_asks_for_both_arcs():
    adjacency = random_adjacency(30, 0.3, 2)
    mutual = np.array([[0, 1], [1, 0]])
    assert gmmf.from_scipy(adjacency).count(mutual) * 2 == (adjacency * adjacency.T).sum()


def test_a_copy_planted_in_layers_is_found_with_a_similarity_matrix():
    rng = np.random.default_rng(3)
    world = [random_adjacency(300, 0.02, seed) for seed in (4, 5)]
    template = [random_adjacency(8, 0.35, seed) for seed in (6, 7)]
    places = rng.choice(300, 8, replace=False)
    for layer, own in zip(world, template, strict=True):
        layer[np.ix_(places, places)] = own
    similarity = rng.random((8, 300)) / 2
    similarity[range(8), places] = 0.75
    store = gmmf.from_scipy(list(map(sparse.csr_array, world)))
    best = store.match(list(map(sparse.csr_array, template)), similarity=similarity)[0]
    assert best.mapping == dict(enumerate(places.tolist()))
    assert best.objective == pytest.approx(np.sum(template) + 8 * 0.75)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_without_edges_the_best_match_is_the_linear_assignment(form):
    similarity = np.random.default_rng(8).random((5, 12))
    similarity[2] = 0
    store = gmmf.from_scipy(random_adjacency(12, 0.2, 9))
    best = store.match(np.zeros((5, 5)), similarity=form(similarity), prove=True)[0]
    chosen = optimize.linear_sum_assignment(similarity, maximize=True)
    assert best.objective == pytest.approx(similarity[chosen].sum())


def test_entries_are_weights_and_an_array_of_pairs_is_seeds():
    entries = [2.0, 3.0, 4.0, 0.0], ([0, 0, 1, 2], [1, 1, 2, 3])
    store = gmmf.from_scipy({"pays": sparse.coo_array(entries, shape=(5, 5))})
    assert (store.info().nodes, store.info().edges) == (5, 2)
    template = {"pays": np.array([[0, 10], [0, 0]])}
    heaviest = store.match(template, weighted=True, lambda_=0)[0]
    assert (heaviest.mapping, heaviest.objective) == ({0: 0, 1: 1}, 50)
    assert store.match(template, seeds=np.array([[0, 1]]))[0].mapping == {0: 1, 1: 2}


def test_a_matrix_that_cannot_be_meant_is_refused():
    path = np.eye(4, k=1)
    store, edge = gmmf.from_scipy(path), path[:2, :2]
    for call, words in [
        (lambda: gmmf.from_scipy(path[:3]), "must be square"),
        (lambda: gmmf.from_scipy([path, edge]), "of one size"),
        (lambda: gmmf.from_scipy(path, directed=False), "not symmetric"),
        (lambda: gmmf.from_scipy(np.where(path, np.nan, 0)), r"\[0, 1\] is nan"),
        (lambda: store.match(edge, similarity=np.ones((4, 2))), r"must be \(2, 4\)"),
        (lambda: store.match(edge, similarity=-np.ones((2, 4))), "must not be negative"),
    ]:
        with pytest.raises(gmmf.InputError, match=words):
            call()


def test_a_sweep_refuses_a_matrix_whose_rows_mean_two_things(tmp_path):
    store = gmmf.from_scipy(np.array([[0, 1], [0, 0]]))
    templates = {"p": "(a)-->(b)", "q": "(b)-->(a)"}
    with pytest.raises(gmmf.UsageError, match="same order"):
        gmmf.sweep(store, templates, similarity=np.eye(2), out=tmp_path)
