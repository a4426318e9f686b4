"""Pretrained causal language models, as a rescoring feature."""
