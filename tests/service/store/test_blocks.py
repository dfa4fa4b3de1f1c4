import numpy as np

from tests.catalogue import EPOCH, bursty
from traffictwin.stream.chunk import Chunk
from traffictwin_service.store import blocks

FORM_1 = "01000000000000005e40020000000128b52ffd2030bd00007000004e10400014cc400300f0003f0310009ce664c30257bcf4e5"


def test_samples_come_back_bit_for_bit():
    values = [2**64 - 1, None, -5, 0, 1e-20, *bursty(9000)]
    samples = Chunk.of(values, EPOCH + np.random.default_rng(0).uniform(0, 1e6, len(values))).screened(2e9).samples
    again = blocks.decode(blocks.encode(samples))
    for column in ("values", "times", "residuals"):
        assert getattr(again, column).tobytes() == getattr(samples, column).tobytes()


def test_a_counter_polled_on_the_clock_takes_under_half_its_values_alone():
    samples = Chunk.of(1e12 + bursty(9000).round().cumsum(), EPOCH + 300.0 * np.arange(9000)).screened(2e9).samples
    assert sum(map(len, blocks.encode(samples))) < samples.values.nbytes / 2


def test_a_block_of_form_1_opens():
    samples = blocks.decode([bytes.fromhex(FORM_1)])
    assert (*samples.times, *samples.values, *samples.residuals) == (60, 120, 5, 2**63, 0, 1)
