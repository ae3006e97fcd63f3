"""The summary and the self-contained page of an analysis."""
