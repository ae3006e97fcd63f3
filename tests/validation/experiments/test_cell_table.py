import numpy as np
import pytest

from renewal import InputError, Record, Segment
from validation import cell_table, read_recording


def test_a_row_counts_censored_dwell_times_and_skips_gaps():
    record = Record(
        [
            Segment([1.0, 2.0, 3.0], True, trace="a"),
            Segment([5.0], False, trace="b"),
            Segment([4.0, 2.0], False, start=20.0, trace="a"),
        ]
    ).with_resolutions({"a": (0.25, 0.1)})
    a, b = cell_table(record)
    assert (a["duration_s"], a["n_switches"], a["switch_rate_per_s"]) == (12, 3, 0.25)
    assert (a["cw_bias"], a["mean_cw_s"], a["mean_ccw_s"]) == (0.5, 6, 3)
    assert (a["fate"], a["resolution_s"], a["frame_interval_s"]) == ("switches", 0.25, 0.1)
    assert (b["fate"], b["cw_bias"], b["mean_ccw_s"]) == ("never switches", 0, None)
    with pytest.raises(InputError, match="read_recording"):
        cell_table("cells.csv")


@pytest.mark.slow
def test_a_recording_gives_both_speeds_and_the_cells_left_out():
    noise = np.random.default_rng(0).normal(0, 0.3, (2, 2000))
    speeds = {"good": np.repeat([6.0, -4] * 5, 200) + noise[0], "stuck": noise[1]}
    good, stuck = cell_table(read_recording(speeds, signal="speed", unit="Hz", fps=50))
    assert (good["speed_cw_hz"], good["speed_ccw_hz"]) == pytest.approx((4, 6), rel=0.03)
    assert (stuck["fate"], stuck["cw_bias"]) == ("left out", None)
    assert stuck["reason"]
    assert list(stuck) == list(good)
