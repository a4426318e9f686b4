"""The beam search of transducers, RNN-T and TDT. It knows no library of networks."""
