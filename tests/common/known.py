"""The checks that fail for some model until a fault is mended."""

KNOWN_FAILURES = [
    "test_a_table_has_the_users_labels_and_no_code",
    "test_dropped_rows_are_counted",
    "test_each_use_works_or_is_explained",
    "test_every_table_and_plot_takes_labels",
    "test_the_event_is_named_in_what_comes_back",
    "test_the_manual_says_what_works_with_what",
]
