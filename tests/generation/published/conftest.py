import pytest
from published_samples import NET, PUBLISHED, save

from nfvpyomo.generation import FILE_ARGUMENTS, generate

SPOT = PUBLISHED / "spot-history"


@pytest.fixture
def draw(tmp_path):
    """A file may be given by its text, with | for a new line. Its name then has no ending."""

    def from_texts(**options):
        for key in FILE_ARGUMENTS:
            if isinstance(options.get(key), str):
                options[key] = save(tmp_path, options[key].replace("|", "\n"), key)
        if "prices" in options:
            options = {"topology": SPOT / "net.csv", "vnfs": SPOT / "vnfs.csv"} | options
        return generate(**{"topology": NET} | options)

    return from_texts
