import os
import warnings

import pytest

from renewal import ResultWarning
from validation.report import second_core


@pytest.mark.slow
def test_work_goes_to_the_other_process_and_comes_back_if_that_fails(monkeypatch):
    monkeypatch.setattr("renewal.support.threads.cores", lambda: 2)
    with second_core.started():
        helper = second_core.begin(os.getpid)()
        assert helper != os.getpid()
        with pytest.warns(ResultWarning, match="passed on"):
            second_core.begin(warnings.warn, "passed on", ResultWarning)()
        with pytest.raises(ValueError, match="many"):
            second_core.begin(int, "many")()
        assert second_core.begin(lambda: "cannot be sent")() == "cannot be sent"
        os.kill(helper, 9)
        assert second_core.begin(os.getpid)() == os.getpid()
