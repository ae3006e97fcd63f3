"""The fit within cells: one shape for all, and a random time scale for each cell and state.

data         `dwell_table` lays out each cell's dwell times at its own resolution
likelihood   `likelihood` makes `tables` of the shapes, and `filter_kernel` integrates over them
optimum      `mixed_model` names the parameters, `optimiser` climbs, `selection` compares models
uncertainty  `uncertainty` gives the covariance, and `estimates` the values with their CIs
tests        `hypotheses` gives scores, `p_values` and `spectrum` test, `verdicts` words that
result       `fit` runs the line, also on the `bias_bins`, and returns the `result`
"""
