"""Check matrices whose last column holds the signs."""

import pytest

import qdistill_plugin as qd

ROWS = [("1001", "0110", "1"), ("0000", "0110", "0")]


def text(parts, cells):
    return "\n".join(parts.join(map(cells.join, row)) for row in ROWS)


@pytest.mark.parametrize(
    "matrix",
    [
        text("|", ""),
        text(" | ", " "),
        "S = [" + text(" , ", " ").replace("\n", " ; ...\n") + "];",
        "x0,x1,x2,x3,z0,z1,z2,z3,sign\n" + text(",", ","),
    ],
)
def test_marked_signs_are_dropped(matrix):
    protocol = qd.parse(matrix)
    assert protocol.code == qd.parse("XZZX\nIZZI").code
    assert "read as signs" in protocol.notes[0]
    with pytest.raises(qd.InputError, match="leave --css out"):
        qd.parse(matrix, css=True)


def test_an_unmarked_odd_column_is_not_guessed():
    with pytest.raises(qd.InputError, match="delete any column of signs"):
        qd.parse(text(" ", " "))
