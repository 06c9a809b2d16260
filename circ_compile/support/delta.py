"""What the user is told about δ, the total variation distance that a result may have."""

import warnings

from circ_compile.support.errors import CircCompileWarning, InputError

_LEAST_DELTA = 1e-100  # far below any that can be met, and with shares that do not underflow


def check_delta(delta: float) -> None:
    if not 0 < delta < 1:
        raise InputError(f"--delta must lie strictly between 0 and 1, not {delta}")
    if delta < _LEAST_DELTA:
        raise InputError(f"--delta must be at least {_LEAST_DELTA:g}, not {delta}")


def warn_if_past(bound: float, delta: float, width: int | None) -> None:
    """Warn, in the name of the caller's caller, if a forced width has pushed a bound past δ."""
    if bound > delta:
        message = f"with --width {width} the error bound is {bound:.3g}, which exceeds delta {delta:g}"
        warnings.warn(message, CircCompileWarning, stacklevel=3)
