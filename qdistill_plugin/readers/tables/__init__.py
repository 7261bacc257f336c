"""Reads tables of numbers, however they were saved or printed.

The readers of codes and of lab data share this package. It knows how programs write numbers, but
leaves the meaning of titles and labels to its caller.

| Step | Modules |
|---|---|
| Open a binary file as named arrays, within limits | `_numpy`, `_matlab` |
| Open a workbook as text, within limits | `_spreadsheet` |
| Rewrite printed arrays so that each row has one line | `_printed`, `_latex` |
| Remove columns of remarks from the table of a code | `_remarks` |
| Separate rows from their titles and comments | `_lines` |
| Split a row into cells, and read each cell as a number | `_cells` |
"""
