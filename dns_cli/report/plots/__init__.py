"""The figures: corner, trace, run and bounds."""
