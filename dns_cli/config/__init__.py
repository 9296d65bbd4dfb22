"""The schema of the settings and the YAML reader."""
