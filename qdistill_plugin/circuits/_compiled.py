"""The gate rules of `_controlled`, for kernels to call."""

from qdistill_plugin.circuits import _controlled
from qdistill_plugin.kernels._jit import subroutine

conjugated = subroutine(_controlled.conjugated)
conjugated_bits = subroutine(_controlled.conjugated_bits)
