"""Replace a file in one step, so that a crash leaves either the old one or the new."""

import contextlib
import os
from pathlib import Path

from dns_cli.errors import DnsError


def temporary_path(path: Path) -> Path:
    """One fixed name, so that the next writer clears what a killed one left."""
    return path.with_name(f".{path.name}.tmp")


def replace_file(path: Path, content: bytes | memoryview) -> None:
    """Write to the target of `path`, whose lock the caller holds."""
    target = path.resolve()
    temporary = temporary_path(target)
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        kept = " Its last checkpoint is whole." if target.exists() else ""
        raise DnsError(
            f"Cannot write {path}: {error.strerror}.{kept} Free some space or check the folder."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make the new name survive a power cut, where the file system allows that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
