"""Qiskit export, transpiler passes and plugins, and experiments on backends."""

# The private modules are listed here, because the docstring is part of the manual.
# - `_writer` writes a protocol into a circuit for `_export`, `_block` and `_teleport`. What it
#   writes comes from `_gates`, `_conditions`, `_corrections` and `_noise`.
# - `_results` reads the bits of a result, `_decode` post-selects them, and `_read_back` reads an
#   export back in order to check it.
# - `TeleportGates` is in `_teleport`, with the method for each gate in `_teleportable`.
# - `CommuteCZCNOT` is in `_commutation`, with `_frontier`, `_frames` and `_controlled_paulis`.
# - The transpiler plugins are `_stage_plugins` and, for the gate in `_instruction`,
#   `_synthesis_plugins`.
# - `_cliffords` turns matrices into basic gates, and `_local_cliffords` numbers them.
# - `hardware/` places a protocol on a backend and measures it.

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
