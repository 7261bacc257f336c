"""Raw pairs per output pair at 1e-12, from Werner pairs with perfect gates, by memory."""

INFIDELITIES = (0.0035, 0.0125, 0.052, 0.102, 0.152)

PATTISON = {
    10: (7.633, 18.776, 46.685, 86.813, 160.8),
    30: (4.737, 6.228, 13.93, 26.935, 62.883),
    100: (2.462, 4.437, 11.265, 22.695, 32.765),
}
"""Pattison, Baranes, Bonilla Ataides, Lukin and Zhou, arXiv:2408.15936, recomputed from their
public code without the acceptance of state injection."""

WITHOUT_REUSE = {
    10: (7.633, 18.621, 46.311, 86.814, 160.348),
    30: (3.551, 5.908, 11.372, 24.352, 46.515),
    100: (2.165, 3.021, 6.502, 12.665, 26.929),
    1000: (1.602, 2.214, 4.422, 8.469, 16.948),
}
"""A beam search with exact statistics over codes of at most 60 pairs, without register reuse or
retries inside a stage."""

GU = {
    "detect": (1.41, 1.98, 4.91, 12.5, 31.9),
    "correct": (1.19, 1.52, 3.05, 7.71, 22.1),
}
"""Gu, Leone, Goodenough and Khatri, arXiv:2502.09483, read from their figure. They have no cap on
memory, and 'correct' also corrects the likeliest errors in the first layer."""

BLIND_TO_THE_CAP = (
    (100, 0.102, 11.64), (1000, 0.052, 4.132), (1000, 0.102, 8.711), (1000, 0.152, 16.49),
    (10_000, 0.0125, 1.88), (10_000, 0.052, 3.779), (10_000, 0.102, 8.707), (10_000, 0.152, 16.49),
)  # fmt: skip
"""Memory, input infidelity and cost within the memory: the best of the plans that a beam search
for the cost with free buffers gave in that memory or a smaller one."""

ON_PATCHES = (
    (0.99, 1e-12, 6500, 30.11, 39.94),
    (0.99, 1e-12, 10000, 22.58, 29.96),
    (0.99, 1e-12, 15000, 12.53, 21.97),
    (0.99, 1e-12, 20000, 11.46, 15.28),
    (0.99, 1e-12, 25000, 9.26, 12.37),
    (0.99, 1e-6, 2000, 10.01, 9.99),
    (0.99, 1e-6, 5000, 5.86, 6.98),
    (0.99, 1e-6, 10000, 4.05, 5.10),
    (0.95, 1e-6, 2000, 15.41, 22.38),
    (0.95, 1e-6, 5000, 9.69, 13.46),
    (0.95, 1e-6, 10000, 7.77, 10.86),
)
"""Fidelity, target, physical qubits, and two costs in physical raw pairs, at an error of 0.001.

The first is that of plans made for perfect gates, with distances fitted afterwards; it is good to
about 1%. The second is the cheapest sequence stored with the code of Marqversen et al.
(arXiv:2510.05221), divided by the success of their injection, 0.8464.
"""
