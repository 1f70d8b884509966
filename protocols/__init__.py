"""The protocol schema, its expansion into a timeline, and the shipped protocols."""
