"""The one way from a `.plot()` method to `plots/`, which lies above its class.

The function is found by name when it is called. So a description or a result loads no
drawing code, and stays plain data.
"""

import importlib
import os
from typing import Any

from hmm_helmholtz.runtime.threads import in_turn

type PicturePath = str | os.PathLike[str] | None


@in_turn()
def draw(name: str, subject: object, path: PicturePath, **options: Any) -> Any:
    """Call the function with a `name` such as "fields.plot_field"."""
    module, function = name.split(".")
    home = importlib.import_module(f"hmm_helmholtz.plots.{module}")
    return getattr(home, function)(subject, path, **options)
