"""A plugin is a module with an `lrframe` entry point, whose hooks are marked with `hookimpl`."""

import pluggy

__all__ = ["hookimpl"]

hookimpl = pluggy.HookimplMarker("lrframe")
