"""Physical constants that no model chooses."""

HBARC = 197.3269804  # MeV fm
