import numpy as np
import pytest

from dsp.channels.head import TEN_TWENTY, side
from dsp.channels.montage import MONTAGES, covering, derive, referential

NINE = ("Fp1", "Fp2", "C3", "Cz", "C4", "T3", "T4", "O1", "O2")
SCALP = np.random.default_rng(0).normal(size=(10, 19))


def differences(pairs):
    columns = np.array([[TEN_TWENTY.index(name) for name in pair.split("-")] for pair in pairs])
    return SCALP[:, columns[:, 0]] - SCALP[:, columns[:, 1]]


def test_the_montages_have_their_published_sizes():
    sizes = {name: len(set(pairs)) for name, pairs in MONTAGES.items()}
    assert sizes == {"double_banana": 18, "neuromap": 24, "chbmit": 22, "six_central": 6, "neonatal": 12, "aeeg": 3}


def test_pairs_come_from_referential_channels():
    derivation = derive(TEN_TWENTY, MONTAGES["neuromap"])
    np.testing.assert_allclose(derivation.apply(SCALP), differences(MONTAGES["neuromap"]))


def test_pairs_come_from_chains_of_other_pairs():
    derivation = derive(MONTAGES["neuromap"], ("P3-P4", "P3-C3", "Fp1-T3"))
    np.testing.assert_allclose(derivation.apply(differences(MONTAGES["neuromap"])), differences(derivation.channels))
    assert len(derivation.channels) == 3


def test_a_pair_that_cannot_be_formed_is_left_out():
    assert derive(("C3-P3", "C4-P4"), MONTAGES["aeeg"]).channels == ("C3-P3", "C4-P4")


def test_a_bad_electrode_spoils_only_the_pairs_that_use_it():
    derivation = derive(("C3", "P3", "C4", "P4"), MONTAGES["aeeg"])
    assert derivation.good(np.array([[0, 2.0, 0, 0]])).tolist() == [[False, True, False]]


def test_bipolar_channels_are_not_taken_for_referential_ones():
    assert referential(MONTAGES["double_banana"]).channels == ()
    assert referential(("C3-Cz", "C4-Cz", "ECG")).channels == ("C3", "C4")


@pytest.mark.parametrize(
    ("channels", "pairs"),
    [
        ((*TEN_TWENTY, "ECG"), MONTAGES["double_banana"]),
        (NINE, MONTAGES["neonatal"]),
        (("C3", "C4", "P3", "P4"), MONTAGES["aeeg"]),
        (("C3-P3", "C4-P4"), ("C3-P3", "C4-P4")),
        (MONTAGES["neuromap"], MONTAGES["neuromap"]),
    ],
)
def test_the_covering_montage_is_the_one_a_clinician_would_use(channels, pairs):
    assert covering(channels).channels == pairs


def test_a_pair_s_side_follows_its_numbers():
    assert [side(pair) for pair in ("C3-Cz", "Fp2-T4", "Fz-Cz", "P3-P4")] == ["left", "right", "middle", "middle"]
