"""The compact form of a model, version 2 of .lmb. The layout: docs/formats.md."""
