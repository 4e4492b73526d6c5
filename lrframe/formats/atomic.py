"""Writing several files into a folder so that a crash leaves all of the old ones or all the new.

The new files are written into a hidden folder beside their places. Renaming that folder commits
them; they are then moved out one by one, and whoever finds it there finishes the move. The old
files are first moved aside, so that they can be put back if another program holds one of them.
"""

from __future__ import annotations

import json
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from lrframe.model.errors import InputError

COMMITTED = ".lrframe-committed"
DRAFT = ".lrframe-draft-"
PLAN = ".plan.json"
ASIDE = ".old"
UNSAVED = "unsaved-"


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


def write_files(
    folder: Path, files: Mapping[str, str | bytes], replacing: Collection[str] = ()
) -> None:
    """Write `files`, of which the last marks the set as whole, in place of those in `replacing`."""
    refuse_collisions(folder, files, replacing)
    draft = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not mkdtemp: on Windows, files would keep its rights, which are the owner's alone.
        draft = folder / f"{DRAFT}{secrets.token_hex(4)}"
        draft.mkdir()
        plan = {"write": list(files), "remove": sorted(set(replacing) - set(files))}
        for name, text in {**files, PLAN: json.dumps(plan)}.items():
            (draft / name).parent.mkdir(exist_ok=True)
            with (draft / name).open("wb") as file:
                file.write(text.encode() if isinstance(text, str) else text)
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
        waiting = [name for name in names if (staged / name).exists()]
        # Without its marker, no other program takes a half-moved set for a whole one.
        first = [marker] if marker in waiting else []
        old = dict.fromkeys(first + inside(plan["remove"]) + waiting)
        moves = [(folder / n, staged / ASIDE / n) for n in old if os.path.lexists(folder / n)]
        _move_all(folder, moves + [(staged / name, folder / name) for name in waiting])
    shutil.rmtree(staged)


def _move_all(folder: Path, moves: list[tuple[Path, Path]]) -> None:
    """Or none, if a file cannot be moved. The new ones are then left in plain sight."""
    for done, (source, target) in enumerate(moves):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
        except OSError as error:
            held = target if COMMITTED in source.parts else source
            kept = folder / f"{UNSAVED}{secrets.token_hex(2)}"
            try:
                for back, moved in reversed(moves[:done]):
                    os.replace(moved, back)
                (folder / COMMITTED).rename(kept)
                (kept / PLAN).unlink()
                shutil.rmtree(kept / ASIDE, ignore_errors=True)
                state = f"The earlier files are unchanged, and the new ones are in {kept}"
            except OSError:
                state = "The next load or save will finish this one"
            raise InputError(
                f"{held}: cannot be replaced ({error.strerror}); close it in the program that has "
                f"it open. {state}"
            ) from None


def inside(names: Collection[str]) -> list[str]:
    """The names, from a stored list, that do not lead out of their folder."""
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]
