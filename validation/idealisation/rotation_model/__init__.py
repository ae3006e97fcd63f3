"""The hidden Markov model that idealises a rotation. Importing any of its modules imports numba.

`survey` finds the scale of a trace. `model` states and fits the model, with the distributions of
`steps` and the forward-backward algorithm of `chain`. `inference` reads the result frame by frame,
and `quality` judges it.
"""
