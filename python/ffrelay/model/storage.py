"""How `Design.save` reaches the file formats, which the model must not depend on."""

from collections.abc import Callable
from os import PathLike
from typing import Any

# The package's __init__, which stands above both, fills this in.
save_design: Callable[[Any, str | PathLike[str]], None]
