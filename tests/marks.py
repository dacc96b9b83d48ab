"""Marks for the tests that meet a warning on purpose. Every other warning is an error."""

import pytest

FEW_EVENTS = pytest.mark.filterwarnings("ignore::competing.errors.FewEventsWarning")
FAR_OUTSIDE = pytest.mark.filterwarnings("ignore:.*far outside the fitted range")
