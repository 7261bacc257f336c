"""Stim export and sampling."""

# The private modules are listed here, because the docstring is part of the manual.
# - `_export` writes a protocol as a whole noisy experiment, which `_sampling` and `_sinter` sample.
# - `_block` adds a protocol to a user's circuit, with its acceptance and corrections in the linear
#   form of `_feedback`.
# - `_frames` lets the event simulation, which has retries and waits, run on Stim.

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
