"""Making a loaded network faster, with no change to what it computes beyond rounding."""

from collections.abc import Callable
from typing import Any

import torch
from torch import nn
from transformers.activations import NewGELUActivation
from transformers.pytorch_utils import Conv1D


def has_fast_bfloat16(device: torch.device) -> bool:
    """Where bfloat16 is only emulated, it is slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.get_device_capability(device) >= (8, 0))
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return device.type == "cpu" and has_instructions()


def accelerate(network: Any, device: torch.device, *, in_bfloat16: bool) -> None:
    """Change a network that is still on the CPU, in place.

    In bfloat16 it must then run under autocast. Only the linear layers are lowered: embeddings,
    normalisation and the residual stream keep their precision, which costs little time.
    """
    # GPT-2's GELU is written as eight passes over memory. torch has the same formula as one.
    _replace_layers(network, (NewGELUActivation,), lambda _: nn.GELU(approximate="tanh"))
    if in_bfloat16:
        _centre_output_layer(network)
        _replace_layers(network, (nn.Linear, Conv1D), _in_bfloat16)
    if device.type == "cpu" and has_fast_bfloat16(device) and _PackedLinear.is_available():
        _replace_layers(network, (nn.Linear, Conv1D), _PackedLinear)


class _PackedLinear(nn.Module):  # type: ignore[misc]
    """A linear layer whose weights are put in oneDNN's layout once, and not at every call."""

    def __init__(self, layer: Any) -> None:
        super().__init__()
        self._is_transposed = isinstance(layer, Conv1D)
        weight = layer.weight.T if self._is_transposed else layer.weight
        self._packed = torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), 256)
        self.bias = layer.bias

    @staticmethod
    def is_available() -> bool:
        """These operators serve torch's compiler, and are not promised to stay."""
        needed = ("_reorder_linear_weight", "_linear_pointwise")
        return all(hasattr(torch.ops.mkldnn, operator) for operator in needed)

    @property
    def weight(self) -> Any:
        """For the few architectures that read a layer's weights themselves."""
        weight = self._packed.to_dense()
        return weight.T if self._is_transposed else weight

    def forward(self, inputs: torch.Tensor) -> Any:
        inputs = inputs.to(self._packed.dtype)
        return torch.ops.mkldnn._linear_pointwise(inputs, self._packed, self.bias, "none", [], "")


def _replace_layers(
    parent: nn.Module, kinds: tuple[type, ...], replacement: Callable[[Any], nn.Module]
) -> None:
    for name, child in parent.named_children():
        if type(child) in kinds:  # A subclass may compute something else.
            setattr(parent, name, replacement(child))
        else:
            _replace_layers(child, kinds, replacement)


def _in_bfloat16(layer: nn.Module) -> nn.Module:
    for name, values in list(layer.named_parameters()):
        setattr(layer, name, _untied(values.bfloat16()))
    return layer


def _centre_output_layer(network: Any) -> None:
    """Take the mean output embedding from every token's, which leaves the softmax as it is.

    GPT-2's logits lie near -100, where bfloat16 has steps of 0.5. Centred, they lie near 0.
    """
    layer = network.get_output_embeddings()
    if not isinstance(layer, nn.Linear) or layer.weight.dtype != torch.float32:
        return
    outputs = []
    with layer.register_forward_hook(lambda _, __, output: outputs.append(output.clone())):
        logits = network(input_ids=torch.tensor([[0, 1]]), use_cache=False).logits
    # Some architectures squash the layer's output, and then a shift would matter.
    if len(outputs) == 1 and torch.equal(outputs[0], logits):
        layer.weight = _untied(layer.weight - layer.weight.mean(dim=0))


def _untied(values: torch.Tensor) -> nn.Parameter:
    """A new parameter, since the input embeddings may share the old one."""
    return nn.Parameter(values, requires_grad=False)
