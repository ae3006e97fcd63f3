"""The motor's parameters and physics, shared by the solvers and the engines."""
