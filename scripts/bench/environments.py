"""Each peer library, and simcbm's last release, in an environment of its own. Each is installed once."""

import subprocess
import sys
import venv
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "28e0fd3"
# The release gets the versions that are installed here, so that only simcbm differs. Without psutil, joblib's workers
# collect their garbage every second.
_HELD = ("numpy", "scipy", "numba", "pandas", "pyarrow", "matplotlib", "pydantic", "joblib", "psutil")


def python_with(name: str, *requirements: str) -> str:
    """Without `requirements`, `name` is the package."""
    home = Path(sys.prefix, "peers", name)
    python, ready = home / "bin" / "python", home / "ready"
    if not ready.exists():
        print(f"Installing {name} into {home}", file=sys.stderr)
        venv.create(home, with_pip=True, clear=True)
        install = [python, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
        subprocess.run([*install, *(requirements or [name])], check=True)
        ready.touch()
    return str(python)


def released_python() -> str | None:
    """None in a copy of the project that lacks the release's commit."""
    found = subprocess.run(["git", "rev-parse", f"{RELEASE}^{{commit}}"], cwd=ROOT, capture_output=True, text=True)
    if found.returncode:
        print(f"Nothing is compared with {RELEASE}, since git does not have it.", file=sys.stderr)
        return None
    held = {f"{each.name}=={each.version}" for each in distributions() if each.name in _HELD}
    return python_with(f"simcbm-{RELEASE}", f"git+{ROOT.as_uri()}@{found.stdout.strip()}", *held)
