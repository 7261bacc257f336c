"""The gate rules of `_controlled`, for kernels to call."""

from qdistill_plugin._jit import subroutine
from qdistill_plugin.circuits import _controlled

conjugated = subroutine(_controlled.conjugated)
conjugated_bits = subroutine(_controlled.conjugated_bits)
