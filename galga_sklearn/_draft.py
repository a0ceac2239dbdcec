"""Writing a file whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._runs.file import refuse_run_file
from ._types import FilePath


@contextmanager
def draft_of(path: FilePath) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    refuse_run_file(path)
    given, target = Path(path), Path(os.path.realpath(path))
    if given.exists() and not os.access(given, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    can_rename = not _is_stream(given) and os.access(target.parent, os.W_OK)
    beside = target.parent if can_rename else None
    # In a folder of its own, the draft is private and yet gets a new file's usual permissions.
    with tempfile.TemporaryDirectory(prefix=".galga-", dir=beside) as folder:
        yield (draft := Path(folder, given.name or "draft"))
        if not can_rename:
            with open(draft, "rb") as source, open(path, "wb") as stream:
                shutil.copyfileobj(source, stream)
            return
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError, AttributeError):  # no earlier file, not our group, or Windows
            shutil.copymode(target, draft)
            os.chown(draft, -1, target.stat().st_gid)
        draft.replace(target)


def _is_stream(path: Path) -> bool:
    """A device or a pipe, or an open file under a name such as /dev/stdout."""
    if not path.exists():
        return False
    if not path.is_file() or path.parent.resolve() == Path("/dev/fd").resolve():
        return True
    return path.is_symlink() and _is_stream(path.parent / path.readlink())
