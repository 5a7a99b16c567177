"""Runs each module of a folder that has a `main()`, one after another: FOLDER [NAME ...]."""

import re
import subprocess
import sys
from pathlib import Path


def main(folder: str, *only: str) -> None:
    names = only or [
        file.stem
        for file in sorted(Path(folder).glob("*.py"))
        if re.search(r"^def main\(", file.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    failed = []
    for name in names:
        print(f"\n## {folder}.{name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"{folder}.{name}"]).returncode:
            failed.append(name)
    if failed or not names:
        sys.exit(f"Failed: {', '.join(failed)}" if failed else f"Nothing to run in {folder}/.")


if __name__ == "__main__":
    main(*sys.argv[1:])
