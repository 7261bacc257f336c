"""Design, evaluate and export n-to-k entanglement distillation protocols.

The usual import is ``import qdistill_plugin as qd``. Names load on first use, and modules whose
names start with an underscore are private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# A star import must not hide the libraries that these two subpackages are named after.
__all__ = [name for name in __all__ if name not in ("qiskit", "stim")]
