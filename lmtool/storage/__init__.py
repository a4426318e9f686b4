"""Models on disk: ARPA, the binary format and KenLM binaries."""
