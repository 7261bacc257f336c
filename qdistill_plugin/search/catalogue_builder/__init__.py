"""Makes the catalogue that ships in `classes/catalogue`. Only maintainers run this.

`_build` finds a short circuit for every weight enumerator of a size. For the entries that `design`
answers with most often, `_polish` then looks among the equally short circuits for the one that best
tolerates gate noise. It does so with `_beam_search`, over the classes that `_levels` lists.
"""
