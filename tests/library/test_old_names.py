"""What the first release offered under `app`. released_names.json lists each module's own public names at 9a2fe1c."""

import json
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import httpx2 as httpx
import pytest
import tranchet

ROOT = Path(__file__).parents[2]
RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())
RENAMED = {("xva_trades", "CdsTrade"): "ProtectionTrade", ("xva_trades", "Seasoned"): "PastFixings"}


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_is_there_and_each_class_is_tranchets(module):
    old, last = import_module(module), module.rpartition(".")[2]
    assert getattr(import_module(module.rpartition(".")[0]), last) is old
    for name in RELEASED[module].split():
        found = getattr(old, name)
        if isinstance(found, type) and name not in ("Client", "Period"):
            assert found is getattr(tranchet, RENAMED.get((last, name), name))


def test_names_that_two_modules_had_keep_their_own_meaning():
    from app.schemas import cds_trades, curves, cva, structural, tranche_fit
    from app.schemas.base import Period

    assert (cds_trades.MAX_TRADES, cva.MAX_TRADES) == (100_000, 50_000)
    assert (curves.MAX_QUOTES, tranche_fit.MAX_QUOTES) == (40, 20)
    assert structural.Years.__metadata__[0].metadata[0].ge == 0.001
    assert tranchet.Grid(step=Period(months=3)).step == Period(months=3)
    assert pickle.loads(b"capp.schemas.tranches\nTranche\n.") is tranchet.Tranche


def test_the_old_client_keeps_its_default_url():
    from app.client import Client

    called = []
    client = Client(transport=httpx.MockTransport(lambda request: called.append(request.url) or httpx.Response(200)))
    client.send("cds/price", b"{}")
    assert (called, isinstance(client, tranchet.Client)) == (["http://127.0.0.1:8000/v1/cds/price"], True)


@pytest.fixture
def run(tmp_path):
    """Runs code in a project's folder, with the package laid out as a wheel installs it, and no checkout in sight."""
    site, project, later = (tmp_path / each for each in ("site", "project", "later"))
    for each in (site, project, later):
        each.mkdir()
    (site / "tranchet").symlink_to(ROOT / "app")
    shutil.copy(ROOT / "app" / "old_names.py", site / "app.py")
    for kernels in ("cpu_fallback", "gpu_kernels"):
        (site / kernels).symlink_to(ROOT / kernels)

    def with_files(code, files):
        for name in files:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text("MINE = True")
        path = f"['', {str(site)!r}, *(each for each in sys.path if each not in ('', {str(ROOT)!r})), {str(later)!r}]"
        command = [sys.executable, "-c", f"import sys; sys.path[:] = {path}\n{code}"]
        done = subprocess.run(command, cwd=project, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return with_files


@pytest.mark.parametrize(
    "files",
    [
        ["project/app/__init__.py", "project/app/schemas.py"],
        ["project/app/schemas.py"],
        ["project/app/schemas/users.py", "project/app/main.py"],
        ["later/app/__init__.py", "later/app/schemas.py"],
        ["site/app/schemas.py"],
    ],
    ids=["package", "no __init__", "no __init__ within", "later on the path", "installed beside"],
)
def test_a_programs_own_app_comes_first(run, files):
    own = "app.schemas.users" if len(files[0].split("/")) > 3 else "app.schemas"
    run(f"from {own} import MINE\nimport tranchet.cli.main", files)


def test_a_folder_named_app_with_no_code_hides_nothing(run):
    code = "from app.client import ProblemError\nimport tranchet\nassert ProblemError is tranchet.ProblemError"
    run(code, ["project/app/client/index.js"])


def test_help_loads_nothing_heavy(run):
    code = """
from tranchet.cli.main import cli
for flag in ("--help", "--version"):
    assert cli([flag], standalone_mode=False) == 0
assert not {"numpy", "scipy", "pydantic", "rich", "httpx2"} & sys.modules.keys()
"""
    run(code, [])
