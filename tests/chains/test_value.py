"""What a chain accepts and refuses, and how it shows itself."""

import re

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests.chains.schemes import LINK, PUMPING, distil, segment, swap

SINGLET = 0.8 * np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2 + 0.05 * np.eye(4)


def test_qubits_add_up_at_a_swap_and_at_the_ends_of_a_protocol():
    chain = qd.Chain(swap(distil(swap(0, distil(1, "double-selection"))), 2), LINK)
    assert (chain.qubits, chain.register_size) == ((2, 4, 5, 1), 5)


def test_it_is_a_value():
    chain = qd.Chain(swap(distil(0, "dejmps", 0.02), 1, float("inf")), LINK, notes=["mine"])
    assert chain.scheme["cutoff"] is None
    assert {chain} == {qd.Chain(chain.scheme, [LINK, LINK])}
    other = chain.evaluate(changed_noise(LINK, t2=0.05), swap_success=0.5)
    assert other != chain and other.scheme == chain.scheme and not other.notes
    assert other.fidelity < chain.fidelity and other.pairs_per_second < chain.pairs_per_second / 2


def nested(depth):
    scheme = segment(0)
    for _ in range(depth):
        scheme = distil(scheme, qd.Protocol("H 0", 1, 1))
    return scheme


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ([0, 1], "is not a scheme"),
        (swap(1, 0), "segment 1 where segment 0 belongs"),
        (swap(0, 0), "segment 0 where segment 1 belongs"),
        ({"swap": [segment(0)]}, "joins two schemes"),
        ({"swap": [segment(0), segment(1)], "cutoffs": [1]}, "no key 'cutoffs'"),
        (swap(0, 1, 0), "seconds above 0"),
        (swap(0, 1, float("nan")), "seconds above 0"),
        (swap(0, 1, "5 ms"), "not a number"),
        (distil(0, "dejmps", 1, 2), "a list of 1"),
        (distil(0, "four-two-two"), "keeps 2 pairs"),
        (distil(0, 7), "is not a protocol"),
        (distil(swap(0, 1), "epl"), "only on a single segment"),
        (distil(distil(0, "five-qubit"), "epl"), "with own outcomes or damping"),
        (distil(0, qd.Protocol("CX 0 1 0 2 0 3 0 4 0 5 0 6 0 7 0 8\n" * 2, 9, 1)), "limit in a"),
        (distil(0, qd.Protocol("CX 0 1\n" * 10001, 2, 1)), "over 10,000 two-qubit gates"),
        (nested(151), "nested deeper"),
    ],
)
def test_a_bad_scheme_is_refused(scheme, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Chain(scheme, LINK)


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (qd.Noise.from_states(SINGLET, align=False, pair_rate=1), "lacks states as measured"),
        (qd.Noise(0.9, pair_rate=1, idle_error=0.01), "lacks idle_error"),
        (changed_noise(LINK, readout_errors={0: 0.1}), "lacks edge_errors and readout_errors"),
        (qd.Noise([0.9, 0.8], pair_rate=1), "2 different pairs"),
        ([LINK] * 3, "2 segments but 3 links"),
        (qd.Noise(pair_rate=1e13), "past the limit"),
        (0.9, "not a Noise"),
    ],
)
def test_what_the_model_lacks_is_refused_by_name(noise, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Chain(swap(0, 1), noise)


def test_guesses_and_unused_cutoffs_are_stated():
    twice = qd.Protocol("CX 0 1 1 0", 2, 1, name="<b>")
    chain = qd.Chain(distil(0, twice, None, 0.01), qd.Noise.from_states(SINGLET, pair_rate=1))
    shown = chain._repr_html_()
    assert "Cut-off 1 of &lt;b&gt; (2→1) was not used" in shown
    assert "counts by its Bell diagonal" in shown
    assert "and apply U(" in chain.instructions(1)


def test_the_drawing_labels_equal_steps_alike():
    chain = qd.Chain(swap(distil(0), distil(swap(distil(1), 2), PUMPING)), LINK)
    assert str(chain).splitlines()[1:] == [
        "0──────1──────2──────3",
        " [─D1─] [─D1─]",
        "        [─────×S2───]",
        "        [─────D3────]",
        " [─────×S4──────────]",
    ]


def test_a_long_drawing_is_folded_and_keeps_every_swap():
    scheme = segment(0)
    for index in range(1, 26):
        scheme = swap(scheme, index)
    drawing = str(qd.Chain(scheme, qd.Noise(pair_rate=1))).split("\n", 1)[1]
    assert max(map(len, drawing.splitlines())) < 100
    assert set(re.findall(r"×S(\d+)", drawing)) == {str(label) for label in range(1, 26)}


def test_each_node_has_its_own_half_in_order():
    chain = qd.Chain(swap(distil(0, PUMPING, None, 0.02), 1, 0.005), LINK)
    first, middle, last = map(chain.instructions, range(3))
    assert "take pair 2; restart pairs 0-2 after 20 ms without pair 2; S† 2; √X† 0" in first
    assert "S 2; √X 0; CZ 2 0; H 2; read pair 2, and restart pairs 0-2 if node 0" in middle
    assert middle.splitlines()[-1].startswith("S2: wait for the last pair of each side. If one has")
    assert "Apply Z if its first bit is 1" in last and "Apply Z" not in first


def test_instructions_name_rotations_and_accepted_syndromes():
    corrected = qd.Protocol("CX 0 1 0 2", 3, 1, accepted={0: "I", 3: "X"})
    chain = qd.Chain(swap(distil(0, corrected), distil(1, qd.Protocol("S 0", 1, 1))), LINK)
    first, middle, last = map(chain.instructions, range(3))
    assert "the syndrome with node 1 is one of 0, 3\n" in first
    assert "is one of 0 (I), 3 (X), and then apply its Pauli" in middle
    assert "rotate that pair" in last and "S† 0" in middle and "S† 0" not in last
