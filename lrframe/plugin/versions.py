"""The versions of all that bears on a result."""

from __future__ import annotations

from functools import cache
from importlib.metadata import entry_points, version

PLUGIN = "plugin "


@cache
def versions() -> dict[str, str]:
    """Plugins stand under the names of their distributions, as in 'plugin my-oracle'."""
    import highspy
    import numba
    import numpy as np

    highs = (getattr(highspy, f"HIGHS_VERSION_{part}") for part in ("MAJOR", "MINOR", "PATCH"))
    distributions = (point.dist for point in entry_points(group="lrframe") if point.dist)
    plugins = {
        PLUGIN + package.name: package.version
        for package in distributions
        if package.name != "lrframe"
    }
    return {
        "lrframe": version("lrframe"),
        "numpy": np.__version__,
        "numba": numba.__version__,
        "highs": ".".join(map(str, highs)),
        **dict(sorted(plugins.items())),
    }
