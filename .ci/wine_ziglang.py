"""Stand in for the package ziglang under Wine, and hand each command to its Linux build.

Wine 8 lacks the file locks that zig.exe takes on its cache. .ci/windows installs this file as
ziglang's `__main__.py`, and names the Linux program and Wine's drive C: in the environment.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def on_linux(word: object) -> str:
    """Return a word of a command, with any Windows path in it as Linux knows it."""
    drives = {"Z": "", "C": os.environ["NAIM_WINE_DRIVE_C"]}
    slashed = str(word).replace("\\", "/")
    return re.sub(r"([CZcz]):(?=/)", lambda found: drives[found[1].upper()], slashed)


def main() -> int:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        here, there = (shlex.quote(on_linux(path)) for path in (Path.cwd(), folder))
        command = shlex.join([os.environ["NAIM_WINE_ZIG"], *map(on_linux, sys.argv[1:])])
        script = (
            f"cd {here} && {command} >{there}/out 2>{there}/err\n"
            f"echo $? >{there}/part && mv {there}/part {there}/status\n"
        )
        (folder / "script").write_bytes(script.encode())
        # Wine can start a Linux program, but cannot wait for it.
        subprocess.run(["start.exe", "/unix", "/bin/sh", on_linux(folder / "script")], check=True)
        while not (folder / "status").exists():
            time.sleep(0.1)
        sys.stdout.buffer.write((folder / "out").read_bytes())
        sys.stderr.buffer.write((folder / "err").read_bytes())
        return int((folder / "status").read_bytes())


if __name__ == "__main__":
    sys.exit(main())
