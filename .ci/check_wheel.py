"""Check that a wheel holds the package, with its datasets and py.typed, and nothing else."""

import sys
from pathlib import Path
from zipfile import ZipFile

with ZipFile(sys.argv[1]) as wheel:
    shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
expected = {
    path.as_posix()
    for pattern in ("*.py", "*.csv", "py.typed")
    for path in Path("partoverlap").rglob(pattern)
}
if shipped != expected:
    sys.exit(f"Missing: {sorted(expected - shipped)}\nUnexpected: {sorted(shipped - expected)}")
print(f"The wheel holds the package's {len(shipped)} files and no others.")
