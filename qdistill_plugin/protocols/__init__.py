"""`Protocol` and `Result`, the public classes that wrap a circuit and its statistics.

| Job | Modules |
|---|---|
| The two classes, and the protocols from the literature | `_protocol`, `_result`, `_named` |
| Reports as text, HTML and JSON | `_report`, `_link_report`, `_display` |
| Deciding which shots are accepted | `_decoding` |
| Checking the exact figures by simulation | `simulation/` |
"""
