import pytest

from tests.mutations import MUTATIONS, ROOT


@pytest.mark.parametrize("mutation", MUTATIONS, ids=lambda mutation: mutation.slip)
def test_each_mutation_still_fits_the_source(mutation):
    source = (ROOT / mutation.path).read_text(encoding="utf-8")
    assert mutation.applied_to(source) != source
    file, name = mutation.test.split("::")
    assert f"def {name}(" in (ROOT / "tests" / "properties" / file).read_text(encoding="utf-8")
