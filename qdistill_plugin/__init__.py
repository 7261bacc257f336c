"""Design, evaluate and export n-to-k entanglement distillation protocols.

The public names are listed in ``__init__.pyi`` and load on first use. Modules whose names
start with an underscore are private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# A star import must not hide the libraries that these two subpackages are named after.
__all__ = [name for name in __all__ if name not in ("qiskit", "stim")]
