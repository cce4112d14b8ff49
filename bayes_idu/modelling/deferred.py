"""An array that is worked out only when it is read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from xarray.core import indexing


@dataclass(frozen=True)
class Deferred(xr.backends.BackendArray):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    work: Callable[[], np.ndarray]
    dtype = np.dtype(float)

    def as_variable(self) -> xr.Variable:
        """A variable that xarray loads on first use and then keeps, as it does one in a file."""
        return xr.Variable(self.dims, indexing.MemoryCachedArray(indexing.LazilyIndexedArray(self)))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda at: self.work()[at]
        )
