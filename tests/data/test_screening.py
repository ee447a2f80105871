import itertools
import sys
import unicodedata
from collections import Counter

import numpy as np
import pytest

from partoverlap._data.ids.encoding import candidate_duplicates
from partoverlap._data.values.markers import AMBIGUOUS_IDS, is_missing_id
from partoverlap._data.values.spelling import label_keys, loose_key, without_punctuation


def assert_none_is_missed(ids):
    """Compare the screen with a look at every id in turn."""
    ids = list(dict.fromkeys(ids))
    passed = np.delete(np.arange(len(ids)), candidate_duplicates(np.array(ids, dtype=object)))
    keys = label_keys(ids)
    assert not {keys[i] for i in passed} & {None, *AMBIGUOUS_IDS, *filter(is_missing_id, keys)}
    loose = list(map(loose_key, keys))
    for near in (loose, list(map(without_punctuation, loose))):
        counts = Counter(near)
        assert [ids[i] for i in passed if counts[near[i]] > 1] == []
    return len(passed)


def test_no_match_among_random_ids_is_missed():
    pieces = [*"aAn0019 .-_\n\t:\xe9e\u0301\xa0\u200b\u041a\u043ak\xdf\uff10", "ss", "NA", ".0"]
    pieces += ["2020-01-02", "T00:00:00", " 00:00:00", "nan", "#REF!", "1,000", "1000", "1e+03"]
    rng = np.random.default_rng(0)
    n_passed = sum(
        assert_none_is_missed(["".join(rng.choice(pieces, rng.integers(4))) for _ in range(60)])
        for _ in range(300)
    )
    assert n_passed > 1000


def test_every_character_has_the_signature_of_its_other_forms():
    forms = [str.lower, str.upper, str.casefold, lambda text: unicodedata.normalize("NFD", text)]
    texts = (f"x{chr(code)}" for code in range(1, min(sys.maxunicode, 0x3000)))
    pairs = ((text, form(text)) for text, form in itertools.product(texts, forms))
    # A number of its own keeps each pair from being caught through some other id.
    changed = [pair for pair in pairs if pair[0] != pair[1]]
    ids = [f"{n + 1}{text}" for n, pair in enumerate(changed) for text in pair]
    assert assert_none_is_missed([*ids, "on its own"]) > 0


@pytest.mark.parametrize("pattern", ["P{:05d}", "{}", "North-{}", "Z\xfcrich {}/b", "{}@x.org"])
def test_ordinary_ids_are_not_candidates(pattern):
    ids = [pattern.format(number) for number in range(1, 2000)]
    assert assert_none_is_missed(ids) == len(ids)


def test_a_match_is_found_among_many_ids_however_far_apart():
    ids = [f"P{number}" for number in range(1, 30_000)] + ["p 7", "NULL"]
    assert candidate_duplicates(np.array(ids, dtype=object)).tolist() == [6, 29_999, 30_000]
