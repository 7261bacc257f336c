import pytest
from matplotlib import pyplot

import qdistill_plugin as qd
from qdistill_plugin import plots
from qdistill_plugin.applications import EncodedTeleportation, key_rate
from tests.helpers import WHEEL, figures

NOISE = qd.Noise(0.9)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_graph_has_its_edges_and_diamond_inputs():
    ax = plots.plot_graph(WHEEL)
    outputs, inputs = ax.collections
    assert (len(ax.lines), len(outputs.get_offsets()), len(inputs.get_offsets())) == (10, 5, 1)
    assert len(inputs.get_paths()[0].vertices) == 5


def test_a_circuit_has_its_gates():
    labels = [text.get_text() for text in plots.plot_circuit(qd.named("paper-5-1")).texts]
    assert (labels.count("H"), labels.count("M"), labels.count("kept")) == (4, 4, 1)


def test_curves_show_the_computed_figures():
    protocol = qd.named("paper-10-7")
    result = protocol.evaluate(NOISE)
    assert (
        plots.plot_sweep(protocol, "gate-error", [0, 0.01], NOISE).lines[0].get_ydata()[0]
        == result.fidelity
    )
    ax = plots.plot_key_rate(protocol, [0.9])
    rates = [rate for line in ax.lines for rate in line.get_ydata()]
    assert rates == [key_rate(result), key_rate(result, binned=False)]
    assert {line.get_linestyle() for line in ax.get_legend().get_lines()} == {"-", ":"}
    goal = EncodedTeleportation(qd.named("steane"))
    assert plots.plot_teleportation(goal, protocol, [0.9]).lines[0].get_ydata()[
        0
    ] == goal.infidelity(result)
    front, given = qd.design_front(4, 1, NOISE), pyplot.gca()
    assert plots.plot_front(front, NOISE, ax=given) is given
    assert tuple(given.lines[-1].get_xydata()[0]) == figures(front[-1], NOISE)[::-1]


def test_an_empty_front_is_refused():
    with pytest.raises(qd.InputError, match="protocols="):
        plots.plot_front([], NOISE)


@pytest.mark.parametrize("parameter", ["fidelity", "t2"])
def test_an_empty_sweep_has_no_points(parameter):
    ax = plots.plot_sweep(qd.named("dejmps"), parameter, [], qd.Noise(0.9, pair_rate=10))
    assert len(ax.lines[0].get_xdata()) == 0


def test_labels_stay_text():
    ax = plots.plot_sweep({r"_$\bad$": qd.named("dejmps")}, "fidelity", [0.8, 0.9])
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 1
