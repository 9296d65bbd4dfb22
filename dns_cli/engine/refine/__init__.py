"""The importance-sampling stage that follows a nested run."""
