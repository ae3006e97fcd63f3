from validation.report.analysis import typical_cells


def test_the_examples_are_the_cells_nearest_the_medians():
    values = {
        "odd": (0.9, 5.0),
        "low": (0.1, 0.2),
        "a": (0.3, 0.4),
        "b": (0.4, 0.5),
        "c": (0.5, 0.6),
    }
    cells = [
        {"name": name, "fate": "switches", "n_switches": 9, "cw_bias": b, "switch_rate_per_s": r}
        for name, (b, r) in values.items()
    ]
    cells += [{"name": "stuck", "fate": "left out"}, cells[2] | {"name": "still", "n_switches": 0}]
    names = typical_cells(cells)
    assert (names[0], set(names[:3]), len(names)) == ("b", {"a", "b", "c"}, 5)
