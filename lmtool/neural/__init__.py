"""Pretrained networks: language models and recognisers. Only this package imports torch."""
