"""What drives the tick: live, on a virtual clock, or from a recording."""
