"""Circuits in Qiskit, OpenQASM and Stim, understood by what they do."""
