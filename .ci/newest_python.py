"""Print the newest Python on this machine, or nothing if none is newer than this one."""

import os
import re
import subprocess
import sys
from pathlib import Path

pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
found = {
    (int(name[1]), path)
    for folder in folders
    for path in folder.glob("python3.*")
    if (name := re.fullmatch(r"python3\.(\d+)", path.name))
}
# A name on the path may be a shim that leads nowhere, or a Python that cannot make environments.
usable = "import ensurepip, sys; sys.exit(sys.version_info.releaselevel != 'final')"
for minor, path in sorted(found, reverse=True):
    if minor <= sys.version_info.minor:
        break
    if subprocess.run([path, "-c", usable], capture_output=True, check=False).returncode == 0:
        print(path)
        break
