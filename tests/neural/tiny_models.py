"""Small random models of several architectures, and the plain way to score with one."""

import string

import torch
import transformers
from tokenizers import Tokenizer, models, pre_tokenizers

CHARACTERS = ["<s>", "</s>", "<unk>", *string.ascii_letters, *" \n.,?'<>/"]

_LLAMA_LIKE = {"intermediate_size": 32, "num_key_value_heads": 2, "head_dim": 8}
SETTINGS = {
    "gpt2": {},
    "llama": _LLAMA_LIKE,
    "mistral": _LLAMA_LIKE | {"sliding_window": 6},
    "gemma2": _LLAMA_LIKE | {"final_logit_softcapping": 2.0},
    "bloom": {},
    "mpt": {},
    "gpt_neo": {"attention_types": [[["global", "local"], 1]], "window_size": 40},
    "mamba": {"state_size": 4},
    "bert": {"intermediate_size": 32},
}


def save_tiny_model(folder, architecture, marks=("bos_token", "eos_token"), **settings):
    """Its tokens are characters. Large weights make every score depend on its context."""
    config = transformers.AutoConfig.for_model(
        architecture,
        vocab_size=len(CHARACTERS),
        hidden_size=16,
        num_hidden_layers=2,
        num_attention_heads=2,
        initializer_range=0.3,
        **SETTINGS[architecture] | settings,
    )
    torch.manual_seed(0)
    network = transformers.AutoModelForCausalLM.from_config(config).eval()
    network.save_pretrained(folder)
    tokeniser = Tokenizer(models.WordLevel({c: i for i, c in enumerate(CHARACTERS)}, "<unk>"))
    tokeniser.pre_tokenizer = pre_tokenizers.Split("", "isolated")
    spellings = {"bos_token": "<s>", "eos_token": "</s>"}
    transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokeniser, unk_token="<unk>", **{mark: spellings[mark] for mark in marks}
    ).save_pretrained(folder)
    return network


def spelt(*characters):
    return [CHARACTERS.index(character) for character in characters]


@torch.no_grad()
def plain_log_probs(network, tokens):
    """Of each token after the first, from one forward pass with nothing shared or padded."""
    logits = network(input_ids=torch.tensor([tokens]), use_cache=False).logits[0, :-1]
    return logits.log_softmax(-1)[range(len(tokens) - 1), tokens[1:]].numpy()
