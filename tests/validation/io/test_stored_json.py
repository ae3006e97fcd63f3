import json

import numpy as np
import pytest

from renewal import InputError
from validation.io.stored_json import load_json, save_json


def test_files_are_strict_json(tmp_path):
    path = tmp_path / "fit.json"
    save_json(path, "fit", {"values": np.array([1.5, np.nan, np.inf]), "n": np.int64(3)})
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert load_json(path, "fit") == {"values": [1.5, None, None], "n": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a fit file"),
        ('{"format": "motorswitch-fit", "format_version": 99}', "upgrade motorswitch"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "fit.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_json(tmp_path / "fit.json", "fit")
