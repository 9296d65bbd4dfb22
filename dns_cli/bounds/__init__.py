"""Regions of the unit cube fitted to live points."""
