"""Repeater chains: schemes of swaps, distillation and cut-offs, and their figures."""
