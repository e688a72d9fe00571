"""Install the project as users do, into a clean environment outside the checkout, and price with each install."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from examples.local_server import local_server

ROOT = Path(__file__).resolve().parents[1]
REQUEST = json.loads((ROOT / "examples" / "tranches.json").read_text()) | {"method": {"scenarios": 50_000}}

PROGRAM = f"""
import tranchet

answer = tranchet.Client().price_tranches(tranchet.TrancheRequest.model_validate({REQUEST!r}))
spread_bp: float | None = answer.tranches[0].par_spread_bp
print(spread_bp)
"""
RELEASED_PROGRAM = """
import tranchet
from app.client import Client, ProblemError
from app.schemas.tranches import TrancheRequest

assert TrancheRequest is tranchet.TrancheRequest and ProblemError is tranchet.ProblemError
"""


def in_process_bp(scripts: Path) -> float:
    """From a project that has an `app` of its own, as a package and then as a bare folder."""
    subprocess.run([scripts / "python", "-c", RELEASED_PROGRAM], check=True)
    with tempfile.TemporaryDirectory() as project:
        (own := Path(project, "app")).mkdir()
        (own / "main.py").write_text(PROGRAM)
        (own / "__init__.py").touch()
        # Under --strict this fails without py.typed, and on any ignore that is not needed.
        Path(project, "typed.py").write_text(f"{PROGRAM}answer.trades  # type: ignore[attr-defined]\n")
        mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", scripts / "python", "typed.py"]
        subprocess.run(mypy, check=True, cwd=project, stdout=sys.stderr)
        subprocess.run([scripts / "tranchet", "--version"], check=True, env=os.environ | {"PYTHONPATH": project})
        printed = subprocess.check_output([scripts / "python", "-m", "app.main"], cwd=project)
        (own / "__init__.py").unlink()
        if subprocess.check_output([scripts / "python", "-m", "app.main"], cwd=project) != printed:
            sys.exit("a project's app with no __init__.py got another price")
    return float(printed)


def spread_bp(scripts: Path, source: str, backend: str, **environment: str) -> float:
    pip = [scripts / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "uninstall", "--yes", "tranchet"], check=True, capture_output=True)
    # No cache, which would hand back a wheel that was built with a compiler.
    install = [*pip, "install", "--no-cache-dir", "--constraint", ROOT / "constraints.txt", source]
    subprocess.run(install, check=True, env=os.environ | environment)
    with local_server([str(scripts / "tranchet")], backend="auto") as server:
        answer = server.post("/v1/tranches/price", REQUEST)
        for page in ("/docs", "/", "/web/plotly.js", "/web/samples/spreads.csv", "/v1/ratings/tables"):
            server.send(page)
    if answer["meta"]["backend"] != backend:
        sys.exit(f"{source} served on {answer['meta']['backend']}, not {backend}")
    if (here_bp := in_process_bp(scripts)) != answer["tranches"][0]["par_spread_bp"]:
        sys.exit(f"{source} priced in process at {here_bp} bp, which is not what it served")
    return here_bp


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ.pop("PYTHONPATH", None)
    venv.create("env", with_pip=True)
    scripts = Path(folder, "env", "bin")
    # The wheel is built from the source archive, so a file that the archive lacks is caught too.
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, stdout=subprocess.DEVNULL)
    (wheel,) = Path(folder).glob("*.whl")
    from_wheel = spread_bp(scripts, str(wheel), "native")
    without_compiler = spread_bp(scripts, f"git+{ROOT.as_uri()}", "numpy", CXX="no-such-compiler")
    if abs(from_wheel / without_compiler - 1) > 1e-4:
        sys.exit(f"the two installs disagree: {from_wheel} and {without_compiler} bp")
    print(f"{wheel.name} serves on native; a git URL with no compiler serves on numpy")
