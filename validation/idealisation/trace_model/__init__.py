"""The hidden semi-Markov model of a raw trace, which both idealises it and fits it.

`age_lattice` turns dwell-time distributions into chances per frame, `hidden_chain` sums over the
paths of direction and age, and `observation` says what each frame of a path looks like.
`likelihood` joins the three, `optimiser` maximises it, and `two_levels` chooses the noise model
and decides whether a trace has two levels at all.
"""
