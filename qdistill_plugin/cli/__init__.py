"""The qdistill command.

`_main` assembles the commands. Each is the function `command` in the module of its name, such as
`_design`. The largest have more modules:

- `design` has `_design_report`, `_device_design` for --backend, and `_cutoff_hint`.
- `evaluate` has `_check` for --check.
- `plan` has `_plan_report` and `_patch_options`.
- `chain` has `_chain_links`, `_chain_report` and `_chain_tables`, and for --bursts `_bursts` and
  `_bursts_report`. It shares `_chain_sweeps` with `compare`.
- `run` and `analyse` share `_experiment_report`.

The other modules serve several commands:

- `_options` says how options are declared. `_noise_options`, `_reading_options` and
  `_export_options` each hold one group of them, and `_pictures` has --plot.
- `_output` prints a report as text or JSON, and `_protocol_report` has the parts about a protocol.
"""
