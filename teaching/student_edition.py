"""Pack the course without its solutions, as a zip that the set-up cell can install.

python teaching/student_edition.py build/htr-course.zip
"""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def build(target: Path) -> None:
    # Only what git tracks, as it now stands: no data, no runs, and no history with solutions in it.
    listing = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True)
    if not listing.stdout:
        sys.exit(f"{ROOT} is no git checkout. Run `git init` and `git add .` there first.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in listing.stdout.split("\0"):
            if (ROOT / name).is_file() and not name.startswith("solutions/"):
                archive.write(ROOT / name, f"htr-course/{name}")
    print(target)


if __name__ == "__main__":
    build(Path(sys.argv[1]))
