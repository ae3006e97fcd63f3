import json
from typing import NamedTuple

import pytest

from renewal import Gamma, TwoState
from validation.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def motorswitch(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *more])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def dwells_csv(tmp_path):
    """CW intervals of mean 0.4 s and CCW intervals of mean 1 s."""
    dwells = TwoState(Gamma(4, 10), Gamma(3, 3)).sample(600, 0).dwells
    rows = [f"{'CW' if cw else 'CCW'},{t}" for t, cw in zip(*dwells[:2], strict=True)]
    (tmp_path / "dwells.csv").write_text("\n".join(["state,duration_s", *rows[1:]]))
    return tmp_path / "dwells.csv"
