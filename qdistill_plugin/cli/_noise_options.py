"""The options that describe the raw pairs and the hardware's errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from qdistill_plugin._errors import InputError
from qdistill_plugin.cli._options import edge, numbers, option
from qdistill_plugin.evaluation._noise import Noise


def _noise(help: str, metavar: str = "P") -> Any:
    return option(help=help, metavar=metavar, panel="Noise")


Fidelity = Annotated[str | None, _noise("Werner pairs: one fidelity, or one per pair.", "F[,F…]")]
Pair = Annotated[
    list[str] | None, _noise("A pair's errors; once, or once per pair.", "pI,pX,pY,pZ")
]


@dataclass
class NoiseOptions:
    """The flags of `Noise`."""

    fidelity: Fidelity = None
    pair: Pair = None
    gate_error: Annotated[float, _noise("Depolarizing after each two-qubit gate.")] = 0
    measurement_error: Annotated[float, _noise("The chance that a measured bit flips.")] = 0
    single_qubit_error: Annotated[float, _noise("Depolarizing after each single-qubit gate.")] = 0
    idle_error: Annotated[float, _noise("Depolarizing for each layer that a pair waits.")] = 0
    edge_error: Annotated[
        list[str] | None,
        _noise("The gate error on one edge; P, or Alice's and Bob's.", "A-B=P[,P]"),
    ] = None

    def noise(self, *, required: bool = True) -> Noise:
        """The noise. Unless pairs are `required`, they are perfect by default."""
        if required and self.fidelity is None and not self.pair:
            raise InputError("Describe the raw pairs: --fidelity 0.9, or --pair pI,pX,pY,pZ.")
        edges: tuple[dict[tuple[int, int], float], ...] = ({}, {})
        for text in self.edge_error or ():
            name, _, values = text.partition("=")
            rates = numbers("--edge-error", values, float)
            if len(rates) > 2:
                raise InputError(f"--edge-error {text!r} has too many values: give one, or two.")
            for side, rate in zip(edges, (rates[0], rates[-1]), strict=True):
                side[edge("--edge-error", name)] = rate
        return Noise(
            None if self.fidelity is None else numbers("--fidelity", self.fidelity, float),
            pairs=[numbers("--pair", text, float) for text in self.pair] if self.pair else None,
            gate_error=self.gate_error,
            measurement_error=self.measurement_error,
            single_qubit_error=self.single_qubit_error,
            idle_error=self.idle_error,
            edge_errors=edges,
        )
