"""What goes wrong around a report must not cost its numbers, nor an earlier report."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from renewal import Exponential, ResultWarning, TwoState
from validation import fit, load_fit, save_record, write_report
from validation.io.output_paths import replacing_files

RECORD = TwoState(Exponential(2), Exponential(1)).sample(200, 0)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("held", ["a", "c", "stale"])
def test_a_file_held_open_leaves_the_earlier_results_whole(tmp_path, monkeypatch, held):
    before = dict.fromkeys(["a", "c", "mine", "stale"], "old")
    for name in before:
        (tmp_path / name).write_text("old")

    def write():
        with replacing_files(tmp_path, ["stale", "absent"]) as new:
            for name in "abc":
                (new / name).write_text("new")

    def refusing(function):
        def guarded(*paths, **options):
            if tmp_path / held in map(Path, paths):
                raise PermissionError(13, "in use by another process", held)
            return function(*paths, **options)

        return guarded

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing(os.replace))
        patch.setattr(Path, "unlink", refusing(Path.unlink))
        with pytest.raises(OSError, match=r"new ones are in .*new-results"):
            write()
    assert contents(tmp_path) == before
    assert contents(tmp_path / "new-results") == dict.fromkeys("abc", "new")
    write()
    assert contents(tmp_path) == {"mine": "old", **dict.fromkeys("abc", "new")}
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["new-results"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        "matplotlib.figure.Figure.savefig",
        "validation.report.curves.estimate_spectrum",
        "validation.report.analysis.reading_values",
        "renewal.derive",
    ],
)
def test_a_failure_in_drawing_keeps_the_fit(tmp_path, monkeypatch, step):
    monkeypatch.delenv("MOTORSWITCH_DEBUG", raising=False)
    monkeypatch.setattr(step, lambda *arguments, **options: 1 / 0)
    fitted = fit(RECORD, shape="exponential", resamples=0)
    with pytest.warns(ResultWarning, match="could not be made"):
        page = write_report(tmp_path, RECORD, fitted)
    assert load_fit(tmp_path) == fitted
    assert "ZeroDivisionError" in page.read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", [["-m", "validation"], ["-c", "import sys, validation.cli as c; c.main(sys.argv[1:])"]]
)
def test_a_notebooks_backend_does_no_harm(tmp_path, start):
    """The first start draws on a second core, and the second in its own process."""
    save_record(RECORD, tmp_path / "x.npz")
    line = ["fit", "x.npz", "--shape=exponential", "--resamples=0", "--out=r", "--figures=png"]
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = subprocess.run(
        [sys.executable, *start, *line], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, b"could not be made" in done.stderr) == (0, False)
    assert (tmp_path / "r" / "summary.png").read_bytes().startswith(b"\x89PNG")
    assert "<math" in (tmp_path / "r" / "report.html").read_text("utf-8")
