"""formulaic's transforms that learn from the data, with what they learn kept as plain data."""

from typing import Any, TypeAlias

import numpy as np

from ...arrays import Floats

State: TypeAlias = dict[str, Any]

SCALINGS = ("center", "scale")
BASES = ("poly", "bs", "cr", "cc")
# These columns are dense: 8 kB a row at this limit. More usually means numbers that were read as categories.
MAX_COLUMNS = 1_000

_SIZES = {"poly": ("degree",), "bs": ("df", "knots", "degree"), "cr": ("df",), "cc": ("df",)}
_DEFAULTS: dict[str, dict[str, Any]] = {
    # A sampler visits points a little beyond those that placed the knots.
    "bs": {"extrapolation": "extend"},
    # Uncentred, these bases sum to one, which is the intercept.
    "cr": {"constraints": "center"},
    "cc": {"constraints": "center"},
}


def apply_transform(name: str, values: Floats, extra: list[Any], options: State, state: State) -> Floats:
    """A column for a scaling, or a matrix for a basis. An empty state is learned, and filled in."""
    from formulaic.transforms import TRANSFORMS

    finite = np.isfinite(values)
    options = _DEFAULTS.get(name, {}) | options
    sizes = dict(zip(_SIZES.get(name, ()), extra, strict=False)) | options
    if max(sizes.get("df") or 0, sizes.get("degree") or 0) > 100:
        raise ValueError("its degree and df may be at most 100.")
    if not state and (not finite.any() or np.ptp(values[finite]) == 0):
        raise ValueError("its argument does not vary over the window. Remove the term.")
    transform: Any = TRANSFORMS[name]
    result = transform(values[finite], *extra, **options, _state=state)
    result = np.column_stack(list(result.values())) if isinstance(result, dict) else np.asarray(result)
    if finite.all():
        return result
    padded = np.full((len(values), *result.shape[1:]), np.nan)
    padded[finite] = result
    return padded


def state_to_data(state: State) -> State:
    """What a transform learned, as JSON can hold it. poly numbers its constants in dictionaries."""
    return {
        key: np.asarray([value[k] for k in sorted(value)] if isinstance(value, dict) else value).tolist()
        for key, value in state.items()
    }


def state_from_data(data: State) -> State:
    """Undo `state_to_data`. Only numbers get through, and an array serves where poly had a dictionary."""
    if not data:
        raise ValueError("a transform has lost what it learned")
    if len(data.get("knots", ())) > MAX_COLUMNS:
        raise ValueError(f"a spline has more than {MAX_COLUMNS:,} knots")
    return {
        key: value if value is None or isinstance(value, bool) else np.array(value, dtype=float)
        for key, value in data.items()
    }
