"""Output files, and changes to input files."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from agentnet.protocols.errors import InputError


def write_whole(path: str | os.PathLike[str], content: str | bytes, *, private: bool = False) -> None:
    """Write a file whole, or leave what was there. Only its owner can read a private one."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a device or a pipe cannot be replaced
        else:
            _replace(Path(path).resolve(), data, private)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_if_new(path: Path, content: str) -> bool:
    """Write a private file whole. False if there is one already, even if another process has just made it."""
    try:
        _replace(path, content.encode(), True, _link)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return True


def make_folder(path: Path) -> None:
    """One that only its owner can enter, unless it is there already."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes that ask for this lock waiting, where the system has such locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def stamp_of(path: Path) -> object:
    """It changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a hopeless output path now, and not after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.exists() and not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {target.parent} is missing or read-only")


def _link(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError:  # some file systems have no links
        target.touch(exist_ok=False)
        draft.replace(target)


def _replace(
    target: Path, data: bytes, private: bool, move: Callable[[Path, Path], object] = Path.replace
) -> None:
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")  # containers share process ids
    try:
        # The mode is set at creation: whoever opened the draft before a later change could still read it.
        mode = 0o600 if private or target.exists() else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if target.exists() and not private:
                draft.chmod(target.stat().st_mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        move(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # the new name outlasts a power cut, on systems that can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
