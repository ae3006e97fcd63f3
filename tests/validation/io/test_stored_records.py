"""Stored records, and tables for spreadsheets."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from renewal import InputError, Record, Segment
from validation import read, save_record
from validation.io.csv_output import write_table

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a;=1", 'a",=1', "a\n=1", "'=1"]
texts = st.sampled_from([*FORMULAS, "007", "NaN", "", "a\\", 'b\\"']) | st.text(
    st.characters(exclude_categories=["Cs", "Cc", "Cf"]), max_size=8
)
segments = st.builds(
    Segment,
    st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=5).map(np.array),
    st.booleans(),
    st.floats(-1e6, 1e6),
    st.booleans(),
    st.booleans(),
    texts,
)
records = st.builds(
    Record,
    st.lists(segments, min_size=1, max_size=4),
    st.none() | st.floats(1e-6, 1),
    st.floats(0, 1),
    st.lists(texts, min_size=2, max_size=2, unique=True).map(tuple),
    st.dictionaries(texts, texts | st.integers() | st.lists(st.floats(-1, 1) | texts), max_size=3),
)
RECORD = Record.from_intervals([0.5, 1.5, 0.25], starts_cw=True, metadata={"seed": 7})
HOSTILE = Record(
    [Segment(np.ones(2), True, trace=text) for text in FORMULAS],
    labels=("=cw", "@ccw"),
    metadata=dict.fromkeys(FORMULAS, FORMULAS),
)


def formulas_in(path):
    """The cells that a spreadsheet would run, whichever separator it assumes."""
    found = []
    for delimiter in ",;\t":
        with path.open(newline="", encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        found += [cell for cell in cells if re.match(r'[\s"]*([=+@]|-(?![\d.]))', cell)]
    return found


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".npz", ".csv"])
@given(record=records)
@example(record=HOSTILE)
def test_a_record_comes_back_exactly(tmp_path_factory, suffix, record):
    path = tmp_path_factory.mktemp("stored") / f"record{suffix}"
    save_record(record, path)
    assert read(path) == record
    assert suffix == ".npz" or not formulas_in(path)


def test_the_archive_opens_in_plain_numpy_without_pickles(tmp_path):
    save_record(RECORD, tmp_path / "x.npz")
    with np.load(tmp_path / "x.npz", allow_pickle=False) as archive:
        arrays = dict(archive)
    assert arrays["durations"].tolist() == [0.5, 1.5, 0.25]
    assert json.loads(str(arrays["header"]))["metadata"] == {"seed": 7}


def test_the_csv_opens_in_pandas_and_reads_without_its_first_line(tmp_path):
    record = Record(
        [Segment(np.array([1.0, 2, 3]), True), Segment(np.array([4.0, 5]), False, 9, trace="b")]
    )
    save_record(record, tmp_path / "x.csv")
    frame = pd.read_csv(tmp_path / "x.csv", skiprows=1)
    assert frame["duration_s"].tolist() == [1, 2, 3, 4, 5]
    assert read(frame).segments == record.segments


def test_a_csv_saved_again_by_a_spreadsheet_keeps_its_metadata(tmp_path):
    path = tmp_path / "x.csv"
    save_record(RECORD, path)
    rows = list(csv.reader(path.read_text().splitlines()))
    width = max(map(len, rows)) + 1
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows(row + [""] * (width - len(row)) for row in rows)
    assert read(path) == RECORD


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "format version 3.*upgrade"),
        (",1.5,", ",-1.5,", "line 4.*not positive"),
        ("0,CCW", "0,CW", "line 4 is not the next dwell time"),
        ('"labels"', '"names"', "stored record .it lacks 'labels'"),
    ],
)
def test_an_altered_csv_is_refused(tmp_path, old, new, message):
    path = tmp_path / "x.csv"
    save_record(RECORD, path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_truncated_archive_is_refused(tmp_path):
    path = tmp_path / "x.npz"
    save_record(RECORD, path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cannot be read"):
        read(path)


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "x.npz"
    save_record(RECORD, path)
    with pytest.raises(InputError, match="plain JSON"):
        save_record(Record(RECORD.segments, metadata={"f": object()}), path)
    with pytest.raises(InputError, match=r"\.npz or \.csv"):
        save_record(RECORD, tmp_path / "x.txt")
    assert read(path) == RECORD
    assert list(tmp_path.iterdir()) == [path]


def test_a_stored_record_can_be_coarsened_but_not_refined():
    record = Record.from_intervals([1, 0.2, 2, 3], starts_cw=True, dead_time=0.1)
    assert read(record, resolution=0.01) == record
    assert read(record, resolution=0.5).segments[0].durations.tolist() == [3.2, 3]


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    path = tmp_path / "table.csv"
    write_table(path, {"=name": FORMULAS, "value": [-1.5, None, np.nan, np.float64(0.1), 3]})
    assert not formulas_in(path)
    assert pd.read_csv(path)["value"][:5].fillna(9).tolist() == [-1.5, 9, 9, 0.1, 3]
    pd.DataFrame({"name": FORMULAS}).to_csv(path, index=False)
    assert formulas_in(path)


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
@pytest.mark.parametrize(
    ("record", "version"),
    [
        (RECORD, 1),
        (HOSTILE.with_resolutions({"=1+1": (0.3, 0.2), "+A1": (0.1, None)}), 2),
        (replace(RECORD, dead_time=0.1, short_dwells="deleted"), 2),
        (replace(RECORD, ordered=False), 2),
    ],
)
def test_version_2_is_written_where_version_1_would_lose_something(
    tmp_path, suffix, record, version
):
    path = tmp_path / f"x{suffix}"
    save_record(record, path)
    header = str(np.load(path)["header"]) if suffix == ".npz" else path.read_text("utf-8")
    assert f'"format_version": {version}' in header
    assert read(path) == record
    assert read(path, select=f"0-{len(record.traces) - 1}") == record
