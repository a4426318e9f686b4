"""A Whisper that hears nothing, and whose next token depends only on its position."""

import json
import math

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers

END = "<|endoftext|>"
TAGS = ["startoftranscript", "en", "nl", "transcribe", "nospeech", "notimestamps"]
NAMES = ["Ġa", "Ġb", "Ġc", END, *(f"<|{tag}|>" for tag in TAGS)]
PROMPT_LENGTH, POSITIONS = 4, 64
USUAL_STEPS = ({"Ġa": 0.9, "Ġb": 0.1}, {"Ġc": 0.55, "Ġb": 0.45}, {END: 0.95, "Ġa": 0.05})


def save_whisper(folder, steps=USUAL_STEPS, **generation_settings):
    """`steps` are the probabilities of each token of the text. The last goes on for ever."""
    ids = {name.strip("<|>"): token for token, name in enumerate(NAMES)}
    sizes = {"layers": 1, "attention_heads": 1, "ffn_dim": 2}
    config = transformers.WhisperConfig(
        vocab_size=len(NAMES),
        d_model=2 * POSITIONS,
        max_target_positions=POSITIONS,
        tie_word_embeddings=False,
        **dict.fromkeys(["pad_token_id", "bos_token_id", "eos_token_id"], ids["endoftext"]),
        **{f"{side}_{key}": sizes[key] for side in ("encoder", "decoder") for key in sizes},
        max_source_positions=400,
        decoder_start_token_id=ids["startoftranscript"],
        begin_suppress_tokens=None,
    )
    network = transformers.WhisperForConditionalGeneration(config).requires_grad_(False)
    decoder = network.model.decoder
    for weights in [*decoder.parameters(), network.proj_out.weight]:
        weights.zero_()
    # Position i comes out of the last normalisation as 1 in column i, and -1 in a spare column.
    decoder.embed_positions.weight[:] = torch.cat([torch.eye(POSITIONS), -torch.eye(POSITIONS)], 1)
    decoder.layer_norm.weight[:] = POSITIONS**-0.5
    by_position = [{"<|en|>": 1.0}] * (PROMPT_LENGTH - 1) + [*steps] + [steps[-1]] * POSITIONS
    for position, probs in enumerate(by_position[:POSITIONS]):
        log_probs = [math.log(probs.get(name, 1e-9)) for name in NAMES]
        network.proj_out.weight[:, position] = torch.tensor(log_probs)
    network.save_pretrained(folder)
    settings = {
        "is_multilingual": True,
        "decoder_start_token_id": ids["startoftranscript"],
        "lang_to_id": {f"<|{code}|>": ids[code] for code in ("en", "nl")},
        "task_to_id": {"transcribe": ids["transcribe"]},
        "no_timestamps_token_id": ids["notimestamps"],
    }
    (folder / "generation_config.json").write_text(json.dumps(settings | generation_settings))
    transformers.WhisperFeatureExtractor(chunk_length=8).save_pretrained(folder)
    tokeniser = Tokenizer(models.BPE({name: token for token, name in enumerate(NAMES)}, []))
    tokeniser.pre_tokenizer, tokeniser.decoder = pre_tokenizers.ByteLevel(), decoders.ByteLevel()
    tokeniser.add_special_tokens(NAMES[NAMES.index(END) :])
    transformers.PreTrainedTokenizerFast(tokenizer_object=tokeniser).save_pretrained(folder)
    return folder
