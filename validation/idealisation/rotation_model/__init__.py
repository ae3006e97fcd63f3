"""The hidden Markov model that idealises a rotation. Importing any of its modules imports numba.

`survey` finds the scale of a trace, `model` states and fits the model, `chain` is its
forward-backward algorithm, `inference` reads the result frame by frame, and `quality` judges it.
"""
