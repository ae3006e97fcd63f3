import dataclasses
import json

import numpy as np
import pytest

from renewal import InputError, ResultWarning
from simulate import Filament, Motor, Parameters, load_parameters


def test_parameters_are_frozen_and_survive_json():
    parameters = Parameters(
        Motor(stators=2, stator_angles=np.array([0, 0.3])), Filament(wells=3, depth=[0, 1, 2])
    )
    copy = Parameters.from_dict(json.loads(json.dumps(parameters.to_dict())))
    assert copy == parameters and hash(copy) == hash(parameters)
    with pytest.raises(dataclasses.FrozenInstanceError):
        parameters.motor.teeth = 34


def test_settings_override_the_file(tmp_path):
    path = tmp_path / "motor.toml"
    path.write_text("version = 1\n[motor]\nteeth = 34\nswitch_rate = 2\n[filament]\nwells = 3\n")
    parameters = load_parameters(path, ["motor.switch_rate=0.5", "filament.spacing=[100, 120]"])
    assert parameters == Parameters(
        Motor(teeth=34, switch_rate=0.5), Filament(wells=3, spacing=(100, 120))
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_config_may_be_typed_loosely(tmp_path, encoding, newline):
    path = tmp_path / "motor.toml"
    text = "[Motor]\nteeth='26'\nswitch-rate = 0,5  # 1/s\n[load]\nkind = constant\ntorque = −.5\n"
    path.write_text(text, encoding=encoding, newline=newline)
    assert load_parameters(path) == load_parameters(
        overrides=["motor.switch_rate=0.5", "load.kind=constant", "load.torque=-0.5"]
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("motor.swich_rate=1", "did you mean motor.switch_rate"),
        ("friction=1", "motor.friction or load.friction"),
        ("motor.switch_rate=-1", "is -1; it must be a finite number of at least 0"),
        ("motor.switch_rate=nan", "is nan"),
        ("motor.switch_rate=fast", "is 'fast'"),
        ("motor.switch_rate", "has no value"),
        ("motor.hop_rate=35,000", "two ways"),
        ("motor.stators=13", "between 1 and 12"),
        ("motor.stators=1.5", "whole number"),
        ("motor.stator_angles=[0, 1]", "has 2 values; it needs 1"),
        ("motor.barrier_position=0.2", "before motor.stroke_start"),
        ("motor.window_shape=round", "choose from triangle, cosine, box"),
        ("filament.stiffness=[1, 2]", "it needs 10"),
        ("filament.depth=0,2", "has 2 values; it needs 10"),
        ("load.torque=40", "set load.kind=constant"),
    ],
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(InputError, match=message):
        load_parameters(overrides=[setting])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "motor.toml"),
        ("[motor\n", "not valid TOML"),
        ("version = 2\n", "upgrade"),
        ("[motor]\nhop_rate = 1\nHop-Rate = 2\n", "given twice"),
        ("[motor]\ncolour = 1\n", "motor.toml: there is no parameter"),
    ],
)
def test_a_bad_config_is_explained(tmp_path, text, message):
    if text:
        (tmp_path / "motor.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_parameters(tmp_path / "motor.toml")


@pytest.fixture(params=["--set", "file"])
def typed(request, tmp_path):
    def load(*settings):
        if request.param == "--set":
            return load_parameters(overrides=settings)
        (tmp_path / "motor.toml").write_text("\n".join(settings))
        return load_parameters(tmp_path / "motor.toml")

    return load


def test_a_comma_is_a_list_or_a_decimal_sign_whichever_alone_makes_sense(typed):
    assert typed("filament.depth=0,2", "filament.wells=2").filament.depth == (0, 2)
    assert typed("filament.depth=0,2,0", "filament.wells=3").filament.depth == (0, 2, 0)
    assert typed("motor.stator_angles=0,1", "motor.stators=2").motor.stator_angles == (0, 1)
    assert typed("motor.switch_rate=0,2").motor.switch_rate == 0.2
    with pytest.warns(ResultWarning, match=r"read as 1.5, since the list \[1, 5\] does not fit"):
        assert typed("filament.stiffness=1,5").filament.stiffness == 1.5


@pytest.mark.parametrize(("key", "wells"), [("stiffness", 2), ("spacing", 3)])
def test_a_comma_that_could_be_either_is_refused(typed, key, wells):
    with pytest.raises(InputError, match=r"two ways; write 1.5 or \[1, 5\]"):
        typed(f"filament.{key}=1,5", f"filament.wells={wells}")


def test_an_empty_config_is_pointed_out(tmp_path):
    (tmp_path / "motor.toml").write_text("# nothing\n")
    with pytest.warns(ResultWarning, match="sets no parameter"):
        assert load_parameters(tmp_path / "motor.toml") == Parameters()
