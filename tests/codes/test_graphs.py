import networkx
import pytest
import rustworkx
import stim

import qdistill_plugin as qd
from tests.helpers import WHEEL, random_protocol


def test_any_code_converts_to_a_graph_and_back(rng):
    for k in (1, 2, 4):
        code = random_protocol(rng, 6, k, gates=int(rng.integers(1, 12))).code
        graph = qd.CodeGraph.from_code(code)
        assert qd.CodeGraph(graph.edges, 6, k) == graph
        assert qd.locally_equivalent(graph, code)
        assert graph.to_code().weight_enumerator == code.weight_enumerator


def test_graph_operations_keep_the_class(rng):
    code = random_protocol(rng, 6, 2).code
    graph = qd.CodeGraph.from_code(code)
    for vertex in rng.integers(8, size=10):
        graph = graph.local_complement(vertex).flip_edge(6, 7).permute(rng.permutation(6).tolist())
        assert qd.locally_equivalent(graph, code)


def test_local_complementation_toggles_the_neighbourhood():
    star = qd.CodeGraph([(0, 1), (0, 2), (0, 3), (1, 2)], 3, 1)
    assert star.local_complement(0).edges == ((0, 1), (0, 2), (0, 3), (1, 3), (2, 3))


def test_the_recipe_checks_the_graphs_code_under_every_valid_labeling(rng):
    graph = qd.CodeGraph.from_code(random_protocol(rng, 5, 2).code)
    for order in graph.valid_labelings():
        relabelled = graph.permute(order)
        protocol = qd.Protocol.from_graph(relabelled)
        assert protocol.pair_order is None
        assert protocol.code == relabelled.to_code()
    assert qd.matches_tableau(graph.symplectic_matrix(), qd.Protocol.from_graph(graph).circuit)


def test_an_invalid_labeling_is_reordered():
    graph = qd.CodeGraph([(0, 4), (1, 4), (2, 5), (3, 5)], 4, 2)
    assert [order[:2] for order in graph.valid_labelings()] == [(0, 2), (0, 3), (1, 2), (1, 3)]
    assert qd.Protocol.from_graph(graph).pair_order == (0, 2, 1, 3)


def test_codewords_are_stabilized():
    assert list(WHEEL.codewords()) == ["00000", "11111"]
    for word in WHEEL.codewords():
        simulator = stim.TableauSimulator()
        simulator.h(*range(5))
        simulator.cz(*(vertex for edge in WHEEL.edges if edge[1] < 5 for vertex in edge))
        before = [
            simulator.peek_observable_expectation(stim.PauliString(g))
            for g in WHEEL.to_code().generators
        ]
        simulator.z(*(i for i, bit in enumerate(word) if bit == "1"))
        after = [
            simulator.peek_observable_expectation(stim.PauliString(g))
            for g in WHEEL.to_code().generators
        ]
        assert before == after
        assert 0 not in after


def test_library_graphs_are_taken():
    other = rustworkx.PyGraph()
    other.extend_from_edge_list(list(WHEEL.edges))
    assert qd.CodeGraph(other, 5, 1) == qd.CodeGraph(networkx.Graph(WHEEL.edges), 5, 1) == WHEEL
    with pytest.raises(qd.InputError, match="number them"):
        qd.CodeGraph(networkx.Graph([("a", "b"), ("b", "c")]), 2, 1)


def test_dependent_inputs_are_refused_with_the_reason():
    with pytest.raises(qd.InputError, match=r"dependent.*input 4"):
        qd.CodeGraph([(0, 3), (1, 3), (0, 4), (1, 4)], 3, 2)
    with pytest.raises(qd.InputError, match="input vertex=0"):
        WHEEL.flip_edge(0, 5)
