"""Transpiler stage plugins. Qiskit imports this module on every transpile, so it stays light."""

from __future__ import annotations

from typing import Any

from qiskit.transpiler import PassManager
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)


class InitPlugin(PassManagerStagePlugin):
    """``init_method="qdistill"``: rewrites freely before layout, then runs the default stage."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        from qdistill_plugin.qiskit._commutation import CommuteCZCNOT

        stages = [("init", "default")]
        return _followed_by(CommuteCZCNOT(), stages, pass_manager_config, optimization_level)


class OptimizationPlugin(PassManagerStagePlugin):
    """``optimization_method="qdistill"``: rewrites on coupled pairs, translates, then optimises."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        from qdistill_plugin.qiskit._commutation import CommuteCZCNOT

        config = pass_manager_config
        first = CommuteCZCNOT(config.target, coupling_map=config.coupling_map)
        stages = [
            ("translation", config.translation_method or "default"),
            ("optimization", "default"),
        ]
        return _followed_by(first, stages, config, optimization_level)


def _followed_by(first: Any, stages: list[tuple[str, str]], config: Any, level: int | None) -> Any:
    manager, plugins = PassManager([first]), PassManagerStagePluginManager()
    for stage, name in stages:
        if (built := plugins.get_passmanager_stage(stage, name, config, level)) is not None:
            manager += built
    return manager
