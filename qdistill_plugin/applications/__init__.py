"""Figures of merit: syndrome trade-offs, key rate, yield and encoded teleportation."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
