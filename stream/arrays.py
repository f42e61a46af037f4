"""Names for the array types in signatures and bundle fields."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats: TypeAlias = NDArray[np.floating[Any]]
    Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
    Ints: TypeAlias = NDArray[np.integer[Any]]
    Bools: TypeAlias = NDArray[np.bool_]
    Array: TypeAlias = NDArray[Any]
else:  # pydantic checks a field with isinstance, which takes no subscripted type
    Floats = Complexes = Ints = Bools = Array = np.ndarray
