"""Writing several files into a folder so that a crash leaves all of the old ones or all the new.

The new files are written into a hidden folder beside their places. Renaming that folder commits
them; they are then moved out one by one, and whoever finds it there finishes the move.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from lrframe.model.errors import InputError

COMMITTED, DRAFT, PLAN = ".lrframe-committed", ".lrframe-draft-", ".plan.json"


def refuse_collisions(folder: Path, names: Collection[str], ours: Collection[str] = ()) -> None:
    """Only files listed in `ours` may be replaced."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: it is not a folder that can be written to; choose another")
    for name in names:
        parent = (folder / name).parent
        blocked = os.path.lexists(parent) and not parent.is_dir()
        if blocked or (os.path.lexists(folder / name) and name not in ours):
            raise InputError(
                f"{parent if blocked else folder / name} exists, and is not an earlier output "
                "that may be replaced; move it, or choose another folder"
            )


def write_files(folder: Path, files: Mapping[str, str], replacing: Collection[str] = ()) -> None:
    """Write `files`, of which the last marks the set as whole, in place of those in `replacing`."""
    refuse_collisions(folder, files, replacing)
    draft = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=DRAFT, dir=folder))
        plan = {"write": list(files), "remove": sorted(set(replacing) - set(files))}
        for name, text in {**files, PLAN: json.dumps(plan)}.items():
            (draft / name).parent.mkdir(exist_ok=True)
            with (draft / name).open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        with _locked(folder):
            _move_committed(folder)
            draft.rename(folder / COMMITTED)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); nothing was changed"
        ) from None
    finally:
        if draft:
            shutil.rmtree(draft, ignore_errors=True)
    finish_writing(folder)


def finish_writing(folder: Path) -> None:
    """Move committed files into their places, if there are any. Safe to repeat."""
    if (folder / COMMITTED).is_dir():
        with _locked(folder):
            _move_committed(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One process at a time, as when a report reads a running study. Windows has no such lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network drives cannot lock.
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _move_committed(folder: Path) -> None:
    staged = folder / COMMITTED
    if not staged.is_dir():
        return
    if (staged / PLAN).exists():
        plan = json.loads((staged / PLAN).read_text("utf-8"))
        *_, marker = names = inside(plan["write"])
        # Without its marker, no other program takes a half-moved set for a whole one.
        for name in [marker] * (staged / marker).exists() + inside(plan["remove"]):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            if (staged / name).exists():
                (folder / name).parent.mkdir(exist_ok=True)
                os.replace(staged / name, folder / name)
    shutil.rmtree(staged)


def inside(names: Collection[str]) -> list[str]:
    """The names, from a stored list, that do not lead out of their folder."""
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]
