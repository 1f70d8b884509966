"""The session folder: what it holds, writing it and reading it."""
