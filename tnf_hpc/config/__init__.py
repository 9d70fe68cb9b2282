"""From YAML, as people type it, to a Job."""
