import pytest

import bayes_spot as bs
from bayes_spot.errors import spelled_for


@pytest.fixture
def write(tmp_path):
    def write(content, name="prices.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def power(write):
    """The power prices in a file with this text, by ISO day."""

    def power(text, **options):
        prices = bs.read_prices(power=write(text), **options)["power"]
        return dict(zip(prices.index.strftime("%F"), prices, strict=True))

    return power


@pytest.fixture(autouse=True)
def flags():
    """Messages spell their options as a command does."""
    with spelled_for(command_line=True):
        yield
