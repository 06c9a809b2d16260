"""What Aer's sampler makes of its backend and its options."""

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

#: These change only how Aer gets its result, or its sampler overrides them.
_HARMLESS = re.compile(
    r"shots|memory|parameter_binds|device|precision|executor|enable_truncation|(zero|validation)_threshold"
    r"|max_(job_size|shot_size|memory_mb|parallel_\w+)|(fusion|blocking|batched_shots|shot_branching|statevector)_\w+"
    r"|\w+_parallel_threshold|mps_\w+|(use_)?cu[A-Z]\w+|tensor_network_\w+|stabilizer_max_snapshot_probabilities"
    r"|accept_distributed_results|chunk_swap_buffer_qubits|num_threads_per_device|runtime_parameter_bind_enable"
    r"|target_gpus|target|configuration|properties|provider|basis_gates|coupling_map|n_qubits"
)
_USED = ("noise_model", "seed_simulator")


@dataclass
class Options:
    """Those of Aer's sampler. Only `noise_model` and `seed_simulator` have a meaning here."""

    backend_options: dict[str, Any] = field(default_factory=dict)
    run_options: dict[str, Any] = field(default_factory=dict)


def is_simulator(backend: Any) -> bool:
    aer = sys.modules.get("qiskit_aer")
    return aer is not None and isinstance(backend, aer.backends.aerbackend.AerBackend)


def in_force(options: Options, backend: Any) -> dict[str, Any]:
    """The run options come first. Then come the backend's own, or `backend_options` if there is no backend.

    A run option of None counts only for the noise model, which it turns off.
    """
    own = options.backend_options
    if is_simulator(backend):
        defaults = dict(backend._default_options().items())
        own = {name: value for name, value in backend.options.items() if _differs(value, defaults.get(name))}
    elif backend is not None:
        own = {"noise_model": backend}
    given = options.run_options.items()
    return {**own, **{name: value for name, value in given if value is not None or name == "noise_model"}}


def ignored(options: Mapping[str, Any]) -> list[str]:
    """The options that might change Aer's result, and do not change ours."""

    def matters(name: str, value: Any) -> bool:
        if name == "method":
            return bool(value == "extended_stabilizer")
        return value is not None and name not in _USED and not _HARMLESS.fullmatch(name)

    return [name for name, value in options.items() if matters(name, value)]


def _differs(value: Any, default: Any) -> bool:
    return value is not None and (default is None or bool(value != default))
