"""The user's model: its functions, its priors, and the evaluators that call it."""
