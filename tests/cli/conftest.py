import sys
from pathlib import Path

import pytest

from berreman_cli.main import main
from helpers import ROOT

OTTO = (ROOT / "examples" / "otto_sic.toml").read_text(encoding="utf-8")


@pytest.fixture
def berreman(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("otto.toml").write_text(OTTO, encoding="utf-8")

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status == 2 else printed.out

    return command
