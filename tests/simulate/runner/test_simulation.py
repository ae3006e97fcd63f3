import ctypes
import json
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from renewal import InputError, ResultWarning
from simulate import Interrupted, Motor, Parameters, simulate
from simulate.engines.averaged import Averaged
from simulate.engines.lanes import SIGN, WELL
from simulate.runner import simulation as run
from simulate.runner.plan import make_plan, start_lanes
from simulate.runner.replicas import Group, make_groups
from tests.simulate.support import QUICK, constant, switch_rates, z_score

FLICKERING = constant(40, switch_rate=300)
REQUESTS = [
    {"switches": 10_001},
    {"duration": 6000.0},
    {"parameters": FLICKERING, "switches": 2100},
    {"parameters": FLICKERING, "duration": 1.5},
    {"parameters": constant(40, switch_rate=3e3), "duration": 0.2, "engine": "heun"},
    {
        "parameters": QUICK.with_values({"motor.switch_rate": 30, "filament.wells": 1}),
        "switches": 34,
        "engine": "metropolis",
    },
]


def interrupt_after(slices, monkeypatch):
    """Have Ctrl-C arrive in the first round, once some slices of work are done."""

    def partly(groups, *_):
        for n in range(slices):
            if not (group := groups[n % len(groups)]).done:
                group.advance()
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(run, "_run", partly)


@pytest.mark.parametrize("request_", REQUESTS)
@pytest.mark.slow
def test_one_seed_gives_one_record(request_, tmp_path, monkeypatch):
    whole = simulate(**request_, seed=1, workers=1)
    assert len(whole.traces) > 1
    assert whole.n_switches == request_.get("switches", whole.n_switches)
    assert whole.duration == pytest.approx(request_.get("duration", whole.duration))

    checkpoint = tmp_path / "run.checkpoint"
    interrupt_after(5, monkeypatch)
    with pytest.raises(Interrupted):
        simulate(**request_, seed=1, checkpoint=checkpoint)
    assert simulate(**request_, workers=3, checkpoint=checkpoint) == whole
    assert not checkpoint.exists()


@pytest.mark.slow
def test_a_run_that_auto_began_with_heun_in_0_1_0_goes_on_with_it(tmp_path):
    checkpoint = shutil.copy(Path(__file__).parent / "data" / "auto-0.1.0.checkpoint", tmp_path)
    request = {"parameters": constant(40, switch_rate=3000), "switches": 1000}
    assert simulate(**request, seed=3).metadata["engine"] == "metropolis"
    with pytest.raises(InputError, match="its engine is heun, not metropolis"):
        simulate(**request, engine="metropolis", checkpoint=checkpoint)
    resumed = simulate(**request, checkpoint=checkpoint)
    assert (resumed.metadata["engine"], resumed.metadata["dt"]) == ("heun", 2.8e-9)
    assert resumed.n_switches == 1000
    assert resumed.segments[0].durations[:2] == pytest.approx([9.298240e-05, 1.159984e-04])


def test_a_record_says_how_to_repeat_it():
    record = simulate(QUICK, switches=100)
    saved = json.loads(json.dumps(record.metadata, allow_nan=False))
    assert saved["version"] and saved["engine_reason"]
    options = {key: saved[key] for key in ("switches", "seed", "engine", "dt")}
    assert simulate(Parameters.from_dict(saved["parameters"]), **options) == record
    assert simulate(QUICK, switches=100).segments != record.segments


def test_replicas_never_share_a_stream():
    plan = make_plan(FLICKERING, "heun", None)
    groups = [group for seed in (0, 1) for group in make_groups(plan, seed, 10**5, None)]
    words = [start_lanes(plan, group.seed, at_switch=True)["rng"][:3] for group in groups]
    assert len(groups) > 2 and np.unique(words).size == np.size(words)


@pytest.mark.slow
def test_unfinished_dwell_times_are_censored_and_replicas_are_stationary():
    plan, span = make_plan(QUICK, "auto", None), 0.02
    segments = []
    for seed in np.random.SeedSequence(1).spawn(1500):
        group = Group(plan, seed, 0, span)
        while not group.done:
            group.advance()
        segments += [segment for segment, _ in group.traces()]
    assert not any(s.starts_at_switch or s.ends_at_switch for s in segments)
    mean = simulate(QUICK, switches=20_000, seed=1).dwells.duration.mean()
    assert z_score([s.n_switches / span for s in segments], 1 / mean) < 3.5


def test_heun_takes_over_burnt_in_lanes():
    plan = make_plan(QUICK, "heun", None)
    seeds = np.random.SeedSequence(1).spawn(8)
    shares = {}
    for at_switch in (True, False):
        slow = np.hstack([start_lanes(plan, s, at_switch=at_switch)["slow"] for s in seeds])
        shares[at_switch] = slow[WELL] == np.where(slow[SIGN] > 0, 0, 3)
    # A running motor is mostly wound up its own way; one that has just switched, the other way.
    assert shares[False].mean() > 0.4 and shares[True].mean() < 0.1


def test_short_replicas_are_flagged_unless_switches_were_asked_for():
    with pytest.warns(ResultWarning, match="shorter than typical"):
        short = simulate(FLICKERING, duration=0.2, seed=1)
    counted = simulate(FLICKERING, switches=2000, seed=1).dwells.duration
    assert z_score(switch_rates(short), 1 / counted.mean(), 0.05) < 3.5
    assert z_score(np.append(short.intervals("cw"), short.intervals("ccw")), counted.mean()) > 3.5


def test_an_interrupted_run_keeps_what_is_done(monkeypatch):
    interrupt_after(3, monkeypatch)
    with pytest.raises(Interrupted) as caught:
        simulate(switches=4000, seed=1)
    [part], [whole] = caught.value.record.segments, simulate(switches=4000, seed=1).segments
    assert caught.value.record.metadata["interrupted"] and not part.ends_at_switch
    n = part.n_switches
    assert 0 < n < 4000 and np.array_equal(part.durations[:n], whole.durations[:n])


def test_ctrl_c_is_not_lost_in_a_callback_of_the_compiler(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    def advance(*arguments, unpatched=Averaged.advance):
        monkeypatch.undo()
        ctypes.CFUNCTYPE(None)(interrupt)()
        return unpatched(*arguments)

    monkeypatch.setattr(Averaged, "advance", advance)
    with pytest.raises(Interrupted):
        simulate(switches=10)


def test_progress_rises_to_one():
    seen = []
    simulate(seed=1, progress=seen.append)
    assert seen == sorted(seen) and seen[0] < 0.5 and seen[-1] == 1


@pytest.mark.parametrize(
    "request_", [REQUESTS[0], REQUESTS[3], {"parameters": QUICK, "switches": 20_000}]
)
def test_progress_foretells_the_length_of_a_run(request_):
    plan = make_plan(request_.get("parameters", Parameters()), "auto", None)
    group = make_groups(plan, 1, request_.get("switches"), request_.get("duration"))[0]
    foretold = []
    while not group.done:
        group.advance()
        if group.now:
            foretold.append(group.now / group.fraction())
    assert foretold[0] == pytest.approx(foretold[-1], rel=0.2)


def test_another_runs_checkpoint_is_refused_and_kept(tmp_path, monkeypatch):
    checkpoint = tmp_path / "run.checkpoint"
    interrupt_after(2, monkeypatch)
    with pytest.raises(Interrupted):
        simulate(seed=1, checkpoint=checkpoint)
    content = checkpoint.read_bytes()
    with pytest.raises(InputError, match="its seed is 1, not 2"):
        simulate(seed=2, checkpoint=checkpoint)
    with pytest.raises(InputError, match=r"its motor.switch_rate is 0.3, not 0.4"):
        simulate(Parameters(Motor(switch_rate=0.4)), checkpoint=checkpoint)
    assert checkpoint.read_bytes() == content
    for damaged in (content[: len(content) // 2], b"", b"state,duration_s\n"):
        checkpoint.write_bytes(damaged)
        with pytest.raises(InputError, match="not a checkpoint, or is damaged"):
            simulate(checkpoint=checkpoint)
        assert checkpoint.read_bytes() == damaged


@pytest.mark.parametrize("engine", ["averaged", "metropolis", "heun"])
@pytest.mark.parametrize("motor", [Motor(switch_rate=0), Motor(switch_rate=1e-9)])
def test_a_motor_that_never_switches_ends_with_a_message(motor, engine):
    with pytest.raises(InputError, match="never switches"):
        simulate(Parameters(motor), switches=10, engine=engine)


def test_a_resolved_engine_does_not_wait_for_ever():
    with pytest.raises(InputError, match="steps of 1e-14 s"):
        simulate(constant(40), switches=10, dt=1e-14)


def test_a_silence_that_was_not_foreseen_ends_with_a_message(monkeypatch):
    plan = replace(make_plan(constant(0, switch_rate=0), "auto", None), mean_dwells=(1.0, 1.0))
    monkeypatch.setattr(run, "make_plan", lambda *_, **__: plan)
    with pytest.raises(InputError, match="has not switched in"):
        simulate(switches=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"switches": 10, "duration": 1}, "give one of them"),
        ({"switches": 0}, "number of switches is 0"),
        ({"duration": -1}, "duration is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 0}, "workers is 0"),
        ({"dt": 0}, "dt is 0"),
        ({"engine": "euler"}, "choose from auto, averaged, metropolis, heun"),
        ({"parameters": Motor()}, "give a Parameters"),
    ],
)
def test_a_bad_request_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)


def test_ctrl_c_is_held_back_until_the_threads_rest():
    returned = []

    def interrupt(fraction):
        signal.raise_signal(signal.SIGINT)
        returned.append(fraction)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(Interrupted):
            simulate(switches=10**7, seed=1, progress=interrupt)
        assert returned
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
