"""lrframe's own oracle, masters, recovery and readers, registered as anyone's are."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lrframe.hooks import hookimpl

if TYPE_CHECKING:
    from lrframe.formats.protocol import Reader
    from lrframe.masters.protocol import Master
    from lrframe.oracle import Oracle
    from lrframe.recovery.protocol import Recovery


@hookimpl
def lrframe_oracles() -> list[type[Oracle]]:
    from lrframe.milp.oracle import MilpOracle

    return [MilpOracle]


@hookimpl
def lrframe_masters() -> list[type[Master]]:
    from lrframe.masters.bundle import BundleMaster
    from lrframe.masters.subgradient import SubgradientMaster

    return [BundleMaster, SubgradientMaster]


@hookimpl
def lrframe_recoveries() -> list[type[Recovery]]:
    from lrframe.recovery.default import DiveRecovery

    return [DiveRecovery]


@hookimpl
def lrframe_readers() -> list[type[Reader]]:
    from lrframe.formats.folder import FolderReader, WorkbookReader
    from lrframe.interop.egret.reader import EgretReader
    from lrframe.interop.matpower.reader import MatpowerReader
    from lrframe.interop.pglib import PglibReader
    from lrframe.interop.pypsa.reader import PypsaReader
    from lrframe.interop.rts_gmlc.reader import RtsGmlcReader
    from lrframe.interop.ucjl.reader import UcjlReader

    return [
        FolderReader,
        # It knows its own workbooks, and the next reader takes any.
        PypsaReader,
        WorkbookReader,
        # Before any reader that would take a packed file for JSON.
        MatpowerReader,
        PglibReader,
        UcjlReader,
        EgretReader,
        RtsGmlcReader,
    ]
