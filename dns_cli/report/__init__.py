"""Summaries, comparisons, plots and exports. They read a run, never the model."""
