"""Other people's files of the kinds that the neighbouring tests write themselves."""

import shutil

import h5py
import numpy as np
import pytest
import scipy.io

from validation import read, read_recording

DURATIONS = np.array([0.5, 1.25, 2.75, 0.25])
OPTIONS = {"signal": "dwells", "unit": "s", "first_state": "CW"}


def test_function_handles_written_by_matlab(outside_data, tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"dwells": DURATIONS})
    handles = (outside_data / "field-cases" / "matlab-function-handles-v7.mat").read_bytes()
    path.write_bytes(path.read_bytes() + handles[128:])
    recording = read_recording(path, **OPTIONS)
    assert recording.record.duration == DURATIONS.sum()
    assert [c.name for c in recording.columns if "handle" in c.note] == ["anonymous", "sin"]


def test_objects_written_by_matlab(outside_data, tmp_path):
    path = tmp_path / "a.mat"
    shutil.copyfile(outside_data / "field-cases" / "matlab-table-datetime-v73.mat", path)
    with h5py.File(path, "a") as file:
        file["dwells"] = DURATIONS
    recording = read_recording(path, **OPTIONS)
    assert recording.record.duration == DURATIONS.sum()
    assert [c.name for c in recording.columns if "writetable" in c.note] == ["s.testTable"]


def test_the_sublevels_of_an_ion_channel(outside_data):
    record = read(outside_data / "recordings" / "glycine-sublevels.csv", repeats="merge")
    assert record.n_switches == 14_739
    assert record.intervals("cw").mean() == pytest.approx(2.166e-3, abs=5e-7)
