"""oculorig."""
