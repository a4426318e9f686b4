"""KenLM's binary files, format version 5, read without KenLM. See docs/formats.md."""
