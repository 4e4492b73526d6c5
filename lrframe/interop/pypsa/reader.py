"""A PyPSA network: the object, its CSV folder, its workbook or its netCDF file."""

from __future__ import annotations

import logging
import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any

from lrframe.formats.files import too_large
from lrframe.formats.protocol import Reader, Source
from lrframe.interop.pypsa.fuels import with_intakes
from lrframe.interop.pypsa.generators import older_rules
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.tables.finding import is_network_folder, is_network_workbook
from lrframe.interop.pypsa.translation import Translation
from lrframe.model import Case, InputError
from lrframe.model.tree import PROBABILITY_TOLERANCE
from lrframe.model.validation import size
from lrframe.operations.fan_and_mean import fan
from lrframe.plugin.extras import require

NETCDF = (b"\x89HDF", b"CDF")


def is_pypsa(value: object) -> bool:
    return any(kind.__module__.startswith("pypsa.") for kind in type(value).__mro__)


class PypsaReader(Reader):
    """A PyPSA network: the object, its CSV folder, its workbook or its netCDF file."""

    name = "pypsa"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        if (path := source.path) is None:
            return is_pypsa(source.value)
        if path.is_dir():
            return is_network_folder(path)
        return source.starts_with(*NETCDF) or (
            source.starts_with(b"PK") and is_network_workbook(path)
        )

    @classmethod
    def read(cls, source: Source) -> Case:
        pypsa = require("pypsa", "pypsa", "Reading a PyPSA network")
        log = logging.getLogger("pypsa")
        level = log.level
        log.setLevel(logging.CRITICAL)
        try:
            # Otherwise PyPSA asks the internet for its latest version when it opens a file.
            offline = pypsa.option_context("general.allow_network_requests", False)
            with offline, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                network, places = _opened(pypsa, source)
                if network.has_scenarios:
                    return _on_a_fan(source, network)
                translation = Translation(source, network, places)
                return with_intakes(translation.case(), [translation.intakes], source.notes)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            # PyPSA lets a table hold anything, such as text in a series of numbers.
            raise InputError(
                f"a value in it cannot be used ({type(error).__name__}: {error}); correct it"
            ) from None
        finally:
            log.setLevel(level)


def _on_a_fan(source: Source, network: Any) -> Case:
    """PyPSA's scenarios share only capacities: each has its own commitment and dispatch."""
    if network.has_risk_preference:
        source.refuse(
            "risk_preference", "it weighs the worst scenarios (CVaR)", "minimises the mean"
        )
    weights = network.scenario_weightings["weight"]
    cases = {}
    intakes = []
    for name, weight in weights.items():
        if not weight > 0 or abs(weights.sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"scenario '{name}', weight: each must be positive, and all add up to 1"
            )
        try:
            translation = Translation(source, network.get_scenario(name), Places())
            cases[str(name)] = translation.case()
            intakes.append(translation.intakes)
        except InputError as error:
            raise error.within(f"scenario '{name}'") from None
    source.notes[:] = dict.fromkeys(source.notes)
    return with_intakes(fan(cases, weights.tolist()), intakes, source.notes)


def _opened(pypsa: Any, source: Source) -> tuple[Any, Places]:
    if (path := source.path) is None:
        if not isinstance(source.value, pypsa.Network):
            raise InputError("it is not a pypsa.Network; pass one network")
        # Working out its reactances changes it, and a solved model cannot be copied.
        return deepcopy(source.value, {id(getattr(source.value, "_model", None)): None}), Places()
    files = path.glob("*.csv") if path.is_dir() else [path]
    if sum(file.stat().st_size for file in files) > size.MOST_BYTES:
        raise too_large(path)
    network = pypsa.Network()
    if source.starts_with(*NETCDF):
        version = _fill_from_netcdf(path, network)
        places = Places()
    else:
        from lrframe.interop.pypsa.tables.network import fill_from_tables

        version, places = fill_from_tables(source, network)
    source.notes += older_rules(version, network.components["Generator"].static)
    return network, places


def _fill_from_netcdf(path: Path, network: Any) -> str:
    """PyPSA's version, which the network forgets once it is opened; blank if it is not stated."""
    import xarray

    try:
        network.import_from_netcdf(path)
        with xarray.open_dataset(path) as data:
            return str(data.attrs.get("network_pypsa_version", ""))
    except Exception as error:  # Whatever pandas, xarray or PyPSA make of a damaged file.
        raise InputError(
            f"PyPSA cannot open it ({type(error).__name__}: {error}); export it again"
        ) from None
