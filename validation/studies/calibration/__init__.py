"""How far the fits' confidence intervals and verdicts can be trusted."""
