import pytest


@pytest.fixture(scope="module", autouse=True)
def one_torch_thread():
    """torch's threads spin while they wait, which is very slow beside other tests."""
    import torch

    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(usual)


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """The folder of a small random GPT-2, and its network."""
    from tests.neural.tiny_models import save_tiny_model

    folder = tmp_path_factory.mktemp("tiny")
    return folder, save_tiny_model(folder, "gpt2")
