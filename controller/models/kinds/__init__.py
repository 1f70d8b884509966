"""The cerebellum of each kind of model: one file each, found by itself. See docs/own-model.md."""
