"""The variants of a stage that a plan tries when rotations err."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.plans._rotations import mirrored
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of

EXCHANGED = [0, 3, 2, 1]


def test_a_mirrored_stage_does_to_z_what_the_stage_does_to_x():
    stage = qd.Protocol("CX 0 2 1 2 1 3 3 2 0 1", 4, 2)
    pairs = np.random.default_rng(0).dirichlet([30, 4, 1, 2], 4)
    plain = stage.evaluate(qd.Noise(pairs=pairs.tolist()))
    other = protocol_of(mirrored(circuit_of(stage)))
    turned = other.evaluate(qd.Noise(pairs=pairs[:, EXCHANGED].tolist()))
    assert turned.success_probability == pytest.approx(plain.success_probability)
    np.testing.assert_allclose(turned.pair_states, np.array(plain.pair_states)[:, EXCHANGED])
