"""Tables of numbers, however they were saved or printed. Codes and states share them.

A binary file becomes named arrays (`_numpy`, `_matlab`) or text (`_spreadsheet`). Text is put one
row to a line (`_printed`, `_latex`), cut into tables under their titles (`_lines`), and split into
cells and numbers (`_cells`). What a title or a label means is left to the caller.
"""
