"""Places a protocol on a backend, runs it and measures the result.

**The device.** `_backends` finds a backend by name. `_natives` learns its gates from their
matrices, `_calibration` holds its errors and times, and `_device` its working qubits and edges.

**A layout.** Each party gets a *region*, which is a connected set of qubits. A *slot* is one qubit
of each region, which together hold a raw pair. A *site* (`_regions`) is the two regions with a path
to each slot, and `_sources` writes the circuit that makes a pair along a path. `_routing` assigns
the protocol's wires to slots and adds swaps, `_translation` writes native gates, and `_isa` checks
the result. `Layout` holds all of this, and `PlacedProtocol` is its public face.

Choosing a layout works differently when the regions touch and when the pairs have to travel:

| Step | Regions that touch | Pairs that travel |
|---|---|---|
| Propose sites | `_site_search` | `_distant_sites` |
| Choose a layout | `_place`, by sampling | `_distant_layout`, by the calculation in `_exact` |
| Design, in the model of `_site_noise` | `_design` | `_distant_design` |

The direct pair, against which a gain is measured, is the 1→1 protocol laid out by the same search.

**An experiment.** `_build` makes an `Experiment` from the parameterised circuits of `_settings`.
`_instances` chooses their measurement bases and injected Paulis (`_injection`) by stratified
sampling. `_service` talks to IBM, and `_local_sampler` simulates a backend instead. On the host,
`_delivery` post-selects on flags and undoes the Paulis that entanglement swapping leaves,
`_estimators` turns one circuit's shots into fidelities, and `_analysis` compares the circuits.
`_prediction` runs that same analysis on shots from `_noisy_circuit`, with the waits of `_timing`.
"""
