"""What a classification by gates proves about a circuit."""

FEWEST_GATES_IN_CLASS = {
    "gate_count": "No locally equivalent protocol has fewer two-qubit gates.",
}
FEWEST_GATES_FOR_STATISTICS = {
    "gate_count": "No protocol of this size and weight enumerator has fewer two-qubit gates.",
}
