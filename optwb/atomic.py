"""Writing files so that a failure or an interruption leaves the earlier ones as they were."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, TypeAlias

from optwb.errors import InputError

Writer: TypeAlias = Callable[[BinaryIO], None]


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Raise InputError unless files of these names could be written in `folder`. Creates nothing."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"cannot write {folder / name}: a folder has that name")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def write_files(folder: Path, writers: Mapping[str, Writer]) -> list[Path]:
    """Write each named file in `folder`, which is created if need be, and return their paths.

    No file takes its name until all are complete.
    """
    check_writable(folder, writers)
    drafts = {folder / name: folder / f".{name}.{uuid.uuid4().hex}.part" for name in writers}
    started: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for draft, write in zip(drafts.values(), writers.values(), strict=True):
            started.append(draft)
            with draft.open("xb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
    finally:
        for draft in started:
            draft.unlink(missing_ok=True)
    return list(drafts)
