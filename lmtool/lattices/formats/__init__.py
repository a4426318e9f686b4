"""Reading lattices: Kaldi's archives, HTK's SLF and Sphinx's own format."""
