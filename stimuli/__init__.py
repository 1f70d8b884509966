"""Target motion, screen geometry and the PsychoPy window."""
