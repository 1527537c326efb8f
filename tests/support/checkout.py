"""A copy of the project as a new user gets it, and a way to run that user's commands."""

import shlex
import shutil
import subprocess

from tests.support.corpus import ROOT


def run(*command, timeout=600, **options):
    """The command's standard output. If it fails, the test fails with all that it printed."""
    words = list(map(str, command))
    options.setdefault("input", "")
    done = subprocess.run(words, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, f"{shlex.join(words)}: exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def copy_of_checkout(folder):
    """Like a fresh clone, but with the changes that are not yet committed."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file() or (ROOT / name).is_symlink():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    return folder
