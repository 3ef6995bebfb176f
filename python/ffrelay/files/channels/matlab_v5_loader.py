"""A program that writes variables of a MATLAB v5 file to stdout, as an .npz.

It runs in a process of its own, because one damaged byte can make SciPy's loadmat crash. Its
arguments are the file, the most entries that an array may have, and the variables' names.
"""

import io
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse


def _arrays(name: str, value: Any, most: int) -> Iterator[tuple[str, Any]]:
    """A variable or a struct's fields. What is not read becomes text: its class, then its size."""
    is_struct = type(value) is np.ndarray and value.dtype.names
    if is_struct and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value.flat[0][field], most)
    elif value.dtype.kind in "iufc" and math.prod(value.shape) <= most:
        yield name, value.toarray() if scipy.sparse.issparse(value) else value
    else:
        kind = {"U": "char", "O": "cell", "V": "object"}.get(value.dtype.kind, "double")
        yield name, ["struct" if is_struct else kind, *map(str, value.shape)]


def _main(path: str, most: str, *names: str) -> None:
    variables = scipy.io.loadmat(path, variable_names=names, appendmat=False)
    arrays = dict(pair for name in names for pair in _arrays(name, variables[name], int(most)))
    output = io.BytesIO()
    # The names go in an array of their own, since savez reserves some keywords.
    np.savez(output, list(arrays), *arrays.values())
    sys.stdout.buffer.write(output.getvalue())


if __name__ == "__main__":
    _main(*sys.argv[1:])
