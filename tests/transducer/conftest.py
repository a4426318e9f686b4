import pytest


@pytest.fixture(scope="session")
def zipformer(shared_data):
    return shared_data / "recognisers" / "zipformer"


@pytest.fixture(scope="session")
def clips(shared_data):
    """A few seconds of speech each, by id."""
    ids = ["7902-96592-0002", "7902-96592-0036", "7902-96594-0025"]
    return {key: shared_data / "audio" / "librispeech-other" / f"{key}.flac" for key in ids}
