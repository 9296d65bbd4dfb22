"""Bayesian evidence and posteriors by static and dynamic nested sampling."""
