"""Checks of the rig, each of which says what it found and what to do."""
