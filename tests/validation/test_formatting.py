from validation.formatting import text_table


def test_text_is_aligned_left_and_numbers_right():
    table = text_table(["name", "value"], [["a", 1.23456], ["longer", None]])
    assert table.splitlines() == ["name    value", "a       1.235", "longer      -"]
