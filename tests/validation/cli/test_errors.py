from pathlib import Path

import pytest

import simulate
from renewal import Exponential, TwoState
from validation import read


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --set motor.swich_rate=1", "did you mean motor.switch_rate"),
        ("run --set motor.switch_rate=-1", "motor.switch_rate is -1"),
        ("run missing.toml", "missing.toml"),
        ("run --shape wiggly", "'wiggly'"),
        ("run --method guess", "'dwells' or 'spectrum'"),
        ("run --resamples 5", "resamples is 5"),
        ("run --figures bmp", "'bmp'"),
        ("run --switches 3", "too few switches"),
        ("run --switches many", "many"),
        ("run --out dwells.csv", "not a folder"),
        ("simulate --out x.txt", ".npz or .csv"),
        ("simulate --out dwells.csv", "--overwrite"),
        ("simulate --switches 5 --duration 5 --out x.npz", "one of them"),
        ("fit missing.csv", "missing.csv"),
        ("detect missing.csv", "missing.csv"),
        ("compare few.csv", "'condition'"),
        ("fit dwells.csv --fps -3", "--fps"),
        ("fit dwells.csv --shape gamma --fix shape", "--fix rate0=0.1"),
        ("fit-spectrum dwells.csv --convention one-sided-hz", "dwells.csv"),
        ("derive --cw 0:-1", "-1"),
        ("derive --cw __import__('os').getcwd()", "write knots as"),
        ("derive --cw 0:1 --format word", "text, latex, python"),
        ("torque-speed --torques 1,x", "--torques"),
        ("predict --set filament.stiffness=100", "heun"),
        ("sweep --vary filament.wells --out s", "filament.wells=1,5,10"),
        ("sweep --vary filament.wells=5 --by simulate --shape gama --out s", "'gama'"),
        ("cross-check --ccw 0:1", "either a motor"),
        ("calibrate --sizes 5k", "--sizes"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(motorswitch, dwells_csv, line, message):
    Path("few.csv").write_text("state,duration_s\nCW,1\nCCW,2\nCW,1.5\n")
    before = dwells_csv.read_bytes()
    outcome = motorswitch(line)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert outcome.err.lower().count("error:") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["dwells.csv", "few.csv"]
    assert dwells_csv.read_bytes() == before


@pytest.mark.slow
def test_an_earlier_result_is_replaced_only_when_asked_and_an_input_never(motorswitch, dwells_csv):
    line = "fit dwells.csv --resamples 0 --out a --shape"
    assert motorswitch(line, "gamma", "--figures=svg").status == 0
    first = Path("a/fit.json").read_bytes()
    assert motorswitch(line, "exponential").status == 2
    assert Path("a/fit.json").read_bytes() == first

    outcome = motorswitch("fit a/analysed-record.csv --out a --overwrite")
    assert (outcome.status, "is an input" in outcome.err) == (2, True)

    Path("a/notes.txt").write_text("mine")
    assert motorswitch(line, "exponential", "--overwrite").status == 0
    assert Path("a/fit.json").read_bytes() != first
    assert not Path("a/spectrum.svg").exists(), "it showed the earlier fit"
    assert Path("a/notes.txt").exists()


def test_ctrl_c_keeps_the_switches_so_far(motorswitch, monkeypatch):
    so_far = TwoState(Exponential(1), Exponential(1)).sample(30, 0)

    def interrupted(*arguments, **options):
        raise simulate.Interrupted(so_far)

    monkeypatch.setattr(simulate, "simulate", interrupted)
    outcome = motorswitch("simulate --out x.npz")
    assert (outcome.status, "resume" in outcome.err) == (130, True)
    assert read("x-partial.npz").segments == so_far.segments
    assert not Path("x.npz").exists()


@pytest.mark.parametrize("step", ["validation.fit", "simulate.predict"])
@pytest.mark.parametrize(("trouble", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
@pytest.mark.slow
def test_run_keeps_a_finished_simulation(motorswitch, monkeypatch, step, trouble, status):
    def fail(*arguments, **options):
        raise trouble

    monkeypatch.delenv("MOTORSWITCH_DEBUG", raising=False)
    monkeypatch.setattr(step, fail)
    Path("r.npz").write_text("mine")
    outcome = motorswitch("run --switches 200 --seed 1 --shape exponential --resamples 0 --out r")
    assert (outcome.status, "r-2.npz" in outcome.err) == (status, True)
    assert read("r-2.npz").segments == simulate.simulate(switches=200, seed=1).segments
    assert Path("r.npz").read_text() == "mine"


def test_a_fault_of_ours_gives_status_1_and_no_traceback(motorswitch, monkeypatch):
    monkeypatch.delenv("MOTORSWITCH_DEBUG", raising=False)
    monkeypatch.setattr(simulate, "steady_state", lambda *arguments, **options: 1 / 0)
    outcome = motorswitch("torque-speed")
    assert outcome.status == 1
    assert outcome.err.splitlines()[-1].startswith("error: ZeroDivisionError")
