"""Qiskit export, transpiler passes and plugins, and experiments on backends.

| Part | Modules |
|---|---|
| Writing a protocol into a circuit | `_writer`, which `_export`, `_block` and `_teleport` share |
| What it writes | `_gates`, `_conditions`, `_corrections` and `_noise` |
| Reading results | `_results` for the bits, and `_decode` for post-selection |
| Reading an export back, to check it | `_read_back` |
| `TeleportGates` | `_teleport`, with the method for each gate in `_teleportable` |
| `CommuteCZCNOT` | `_commutation`, with `_frontier`, `_frames` and `_controlled_paulis` |
| Transpiler plugins | `_stage_plugins`; `_synthesis_plugins` for the gate in `_instruction` |
| Cliffords from matrices | `_cliffords` as basic gates, and `_local_cliffords` by number |
| Placing and measuring on a backend | `hardware/` |
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
