"""The hidden semi-Markov model of a raw trace, which both idealises it and fits it.

`age_lattice` turns dwell-time distributions into chances per frame, `hidden_chain` sums over the
paths of direction and age, and `observation` says what each frame of a path looks like.
`likelihood` joins the three, `optimiser` maximises it for each `scaled_trace`. From a `markov_fit`
and its `residuals` follow the `noise_choice`, and whether a trace has `two_levels` at all.
"""
