"""Compile noisy quantum circuits to classical Boolean samplers.

The names in `__all__` are the public API; modules are not, except `circ_compile.arithmetic`. Each name is
imported on first use, so that the command starts quickly. `SamplerV2` is public too. It needs Qiskit, and is left out
of `__all__` so that `import *` does not.
"""

import importlib
from typing import TYPE_CHECKING

from circ_compile.support.version import __version__ as __version__

if TYPE_CHECKING:
    from circ_compile import arithmetic
    from circ_compile.circuit.circuit import Circuit
    from circ_compile.circuit.families import generate
    from circ_compile.circuit.noise.pauli import Noise
    from circ_compile.compiler.compilation import Compilation, compile_circuit
    from circ_compile.compiler.estimates import Estimate, estimate
    from circ_compile.exact.distribution import exact_shots, log_probabilities, probabilities
    from circ_compile.netlist.builder import Builder
    from circ_compile.netlist.collapse.rebuild import collapse
    from circ_compile.netlist.evaluator import evaluate
    from circ_compile.netlist.formats.files import load_netlist, save_netlist
    from circ_compile.netlist.formats.graphs import to_networkx, to_pyeda
    from circ_compile.netlist.graph import Netlist
    from circ_compile.netlist.sampling import sample
    from circ_compile.netlist.stats import Stats, stats
    from circ_compile.readers.json.writer import save_circuit
    from circ_compile.readers.load import load_circuit
    from circ_compile.readers.rules.writer import save_noise_model
    from circ_compile.reports.drawing import draw
    from circ_compile.reports.sweep import ScalingPoint, scaling
    from circ_compile.simulation.sampler import Sampler, fit_sampler
    from circ_compile.simulation.sampler_v2 import SamplerV2 as SamplerV2
    from circ_compile.simulation.simulate import simulate
    from circ_compile.support.errors import (
        CircCompileError,
        CircCompileWarning,
        InputError,
        MissingDependencyError,
        TooLargeError,
    )
    from circ_compile.support.shots import Shots
    from circ_compile.validation.validate import Validation, validate

_MODULES = {
    "reports.drawing": ["draw"],
    "reports.sweep": ["ScalingPoint", "scaling"],
    "validation.validate": ["Validation", "validate"],
    "netlist.builder": ["Builder"],
    "netlist.collapse.rebuild": ["collapse"],
    "netlist.evaluator": ["evaluate"],
    "netlist.formats.files": ["load_netlist", "save_netlist"],
    "netlist.formats.graphs": ["to_networkx", "to_pyeda"],
    "netlist.graph": ["Netlist"],
    "netlist.sampling": ["sample"],
    "netlist.stats": ["Stats", "stats"],
    "circuit.circuit": ["Circuit"],
    "exact.distribution": ["exact_shots", "log_probabilities", "probabilities"],
    "circuit.families": ["generate"],
    "readers.json.writer": ["save_circuit"],
    "readers.load": ["load_circuit"],
    "readers.rules.writer": ["save_noise_model"],
    "circuit.noise.pauli": ["Noise"],
    "simulation.simulate": ["simulate"],
    "simulation.sampler": ["Sampler", "fit_sampler"],
    "support.errors": [
        "CircCompileError",
        "CircCompileWarning",
        "InputError",
        "MissingDependencyError",
        "TooLargeError",
    ],
    "support.shots": ["Shots"],
    "compiler.compilation": ["Compilation", "compile_circuit"],
    "compiler.estimates": ["Estimate", "estimate"],
}

__all__ = [
    "Builder",
    "CircCompileError",
    "CircCompileWarning",
    "Circuit",
    "Compilation",
    "Estimate",
    "InputError",
    "MissingDependencyError",
    "Netlist",
    "Noise",
    "Sampler",
    "ScalingPoint",
    "Shots",
    "Stats",
    "TooLargeError",
    "Validation",
    "arithmetic",
    "collapse",
    "compile_circuit",
    "draw",
    "estimate",
    "evaluate",
    "exact_shots",
    "fit_sampler",
    "generate",
    "load_circuit",
    "load_netlist",
    "log_probabilities",
    "probabilities",
    "sample",
    "save_circuit",
    "save_netlist",
    "save_noise_model",
    "scaling",
    "simulate",
    "stats",
    "to_networkx",
    "to_pyeda",
    "validate",
]


if not TYPE_CHECKING:  # a type checker should flag unknown names, not send them here

    def __getattr__(name: str) -> object:
        if name == "arithmetic":
            return importlib.import_module(f"{__name__}.{name}")
        if name == "SamplerV2":
            from circ_compile.support.errors import import_extra

            import_extra("qiskit", "qiskit", name)
            return importlib.import_module(f"{__name__}.simulation.sampler_v2").SamplerV2
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "SamplerV2", "__version__"]
