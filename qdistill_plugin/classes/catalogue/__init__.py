"""The shipped catalogue of classes and weight enumerators, with a file in `data` for each size.

Every file has a *table*. Its *entries* are the weight enumerators of that size, each with the
shortest circuit known. The file of a *classified* size also has a *tree* of all its classes, in
which each class is one gate away from its parent, and the root is the trivial code.

`_table` reads both, and `_classes` rebuilds the codes of a tree. `_scan` finds the enumerators of
the sizes that are not classified, for `search/catalogue_builder`, which writes the files.
"""
