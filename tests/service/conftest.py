import shlex

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.transport import in_process


@pytest.fixture
def tranchet(fast, monkeypatch, tmp_path):
    monkeypatch.setattr(in_process, "_shared_engine", lambda *_: fast)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bare.csv").write_text("Name,1Y,5Y,Recovery\nutil01,10,50,0.4\n\x1b[2J[bold]B,20,60,0.4\n")
    return lambda line, **more: CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False, **more)
