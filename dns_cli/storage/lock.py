"""One writer for each run file. The system drops the lock when its holder dies."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from dns_cli.errors import InputError
from dns_cli.storage.atomic import temporary_path


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Hold the right to write `path`, or refuse at once."""
    from filelock import FileLock, Timeout

    target = Path(os.path.realpath(path))
    # A side file, since the run file is replaced at each checkpoint and since HDF5's own locks
    # fail on some cluster file systems.
    side = Path(f"{target}.lock")
    lock = FileLock(side, timeout=0)
    try:
        if target.is_symlink() or (target.exists() and not target.is_file()):
            raise InputError(f"{path} is not a plain file. Name a file, such as run.h5.")
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(13, "Permission denied")
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is writing {path}. Wait for it or stop it, or choose another "
            "output with -o."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another output with -o."
        ) from None
    try:
        temporary_path(target).unlink(missing_ok=True)
        yield
    finally:
        with contextlib.suppress(OSError):
            side.unlink()
        lock.release()
