"""The files that qdistill writes and opens again, and the decoding of any text file.

- `_save` has the public function `save`, which picks the format from the value and the suffix.
- `_record` turns a protocol into its JSON *record* and back, and has what all JSON files share.
- `_exports` writes Stim, OpenQASM and QPY files that carry such a record.
- `_plan`, `_chain`, `_bursts`, `_classes` and `_experiment` each write and open one kind of file.
  `_saved_link` is the form in which the first three hold their links.
- `_text` reads any file as bytes, text or JSON.
"""
