"""Rounds, and the schedules that order them. Nothing here prints."""
