import pickle

from fitfert.core.caveat import Caveat
from fitfert.core.result import grouped_warnings

LOST = Caveat("It failed (badly). Try again.", "convergence", detail="The worst is here.")


def test_a_doubt_is_its_full_text_and_knows_its_parts():
    assert LOST == "It failed (badly). Try again. The worst is here."
    assert (LOST.sentence, LOST.headline) == ("It failed (badly).", "It failed")


def test_merged_warnings_keep_their_topic_and_groups_whatever_the_labels():
    shared, own = grouped_warnings("state", {"A, B: c": ["Thin.", LOST], "D": ["Thin."]})
    assert (shared, shared.groups) == ("Thin.", ())
    assert (own, own.topic, own.groups) == (f"state = A, B: c: {LOST}", "convergence", ("A, B: c",))


def test_a_doubt_comes_back_whole_from_a_worker_process():
    sent = LOST.among("state", ["A"])
    back = pickle.loads(pickle.dumps(sent))
    assert (back, vars(back)) == (sent, vars(sent))
