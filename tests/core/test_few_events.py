"""The rule for small groups at each of its boundaries, and the caution's words."""

import pytest

from competing._inference.few_events import (
    GroupCount,
    ample,
    few_events_note,
    group_where,
    incidence_remedy,
    regression_remedy,
    short_of_events,
)
from competing._report.labels import Labels
from competing._report.notes import Event
from competing.errors import FewEventsWarning


def group(events, expected, subjects=100, event=None):
    return GroupCount(group_where(("mgus", 1)), events, expected, subjects, event)


@pytest.mark.parametrize(
    ("counts", "for_wald", "for_others"),
    [
        ((2, 20), True, True),
        ((3, 20), False, True),
        ((4, 20), False, True),
        ((5, 20), False, False),
        ((15, 20, 19), True, True),
        ((15, 20, 20), False, False),
        # The rest expect under half of the other group's events.
        ((9, 19.99), False, True),
        ((10, 19), False, False),
        ((3, 19), True, True),
        ((4, 19), False, True),
        ((20, 3.99), True, True),
        ((20, 4), False, True),
        ((20, 9.99), False, True),
        ((20, 10), False, False),
        ((20, 19, 29), True, True),
        ((20, 19, 30), False, False),
        ((29, 1), True, True),
        ((30, 1), False, False),
        ((0, 0, 0), False, False),
    ],
)
def test_the_boundaries_beside_a_group_that_expects_40_events(counts, for_wald, for_others):
    short = short_of_events([group(40, 40), group(*counts)])
    assert list(short) == [1] * for_others
    assert any(each.too_small_for_wald for each in short.values()) == for_wald


def test_the_screen_passes_only_what_the_rule_would():
    assert ample([30, 500]) and not ample([29, 500])


def test_the_reader_gets_labels_and_the_analyst_advice():
    note = few_events_note([group(1, 6.0, event=Event("cause", 2))], remedy="Try fit().")
    labels = Labels({"mgus": "MGUS", ("mgus", 1): "present", ("cause", 2): "relapse"})
    assert note.sentence(labels) == (
        "Too few events for reliable confidence limits and p-values: "
        "the group where MGUS is present has 1 event of relapse."
    )
    assert "mgus is 1" in str(note) and str(note).endswith("Try fit().")
    assert note.warning is FewEventsWarning
    assert few_events_note([], remedy="") is None


@pytest.mark.parametrize(
    ("counts", "lacking", "ending"),
    [
        ((4, 5, 19), "events", "has 4 events in 19 subjects."),
        ((5, 5, 19), "subjects", "has 5 events in 19 subjects."),
        ((9, 2.5, 25), "events", "has 9 events (2.5 expected if the groups did not differ)."),
        ((3, 3, 25), "events", "has 3 events."),
    ],
)
def test_the_sentence_gives_the_count_that_is_short(counts, lacking, ending):
    sentence = few_events_note([group(*counts)], remedy="").sentence(Labels(None))
    assert sentence.startswith(f"Too few {lacking} ") and sentence.endswith(ending)


def test_four_groups_are_listed_once_each():
    groups = [group(2, 3.0 + k) for k in range(5)]
    assert "other" not in str(few_events_note(groups[:4] * 2, remedy=""))
    text = str(few_events_note(groups, remedy=""))
    assert text.count(" has ") == 4 and "1 other group." in text


def test_the_advice_names_a_method_that_is_offered_and_better():
    assert "firth" in regression_remedy([group(2, 9)], offers_firth=True)
    assert "Merge" in regression_remedy([group(2, 9)], offers_firth=False)
    assert "Wald" in regression_remedy([group(4, 9)], offers_firth=True)
    assert "gray_test" in incidence_remedy(robust=False)
    assert "gray_test" not in incidence_remedy(robust=True)
