"""What a fit's equations are for: causes, endpoints or transitions. ``cause=`` picks one."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from competing._design import Outcome, resolve_cause
from competing._design.messages import listing, show
from competing._options import suggest
from competing._report.notes import Event
from competing.errors import OptionError


@dataclass(frozen=True)
class Sections:
    """The ``keys`` of a fit's equations, in order.

    ``kind`` is "cause", "endpoint" or "transition", or None for a model of one event, whose
    output has no word of causes. ``aliases`` are other names for the keys. ``causes`` are all
    those in the data, if the keys are among them: ``cause=`` then defaults to cause 1.
    """

    kind: str | None
    keys: tuple[Hashable, ...]
    aliases: Mapping[Hashable, Hashable] = field(default_factory=dict)
    causes: tuple[Hashable, ...] = ()

    @classmethod
    def of_endpoints(cls, keys: Sequence[Hashable], outcomes: Sequence[Outcome]) -> Sections:
        """An endpoint also goes by its number from 1, and by a column that is its alone."""
        aliases: dict[Hashable, Hashable] = dict(enumerate(keys, 1))
        for names in ([x.status_name for x in outcomes], [x.time_name for x in outcomes]):
            aliases |= {x: key for x, key in zip(names, keys, strict=True) if names.count(x) == 1}
        return cls("endpoint", tuple(keys), aliases)

    def position(self, cause: Hashable | None) -> int:
        """The place among the keys of the one that ``cause=`` names."""
        keys, kind = self.keys, self.kind or "cause"
        if cause is None and len(keys) == 1:
            return 0
        if self.causes:
            key = self.causes[resolve_cause(self.causes, cause) - 1]
            if key not in keys:
                raise OptionError(f"This model is for cause {keys[0]!r}. Fit another for {key!r}.")
            return keys.index(key)
        if cause is None:
            raise OptionError(f"Name the {kind}, as in cause={show(keys[0])}: {listing(keys)}.")
        if isinstance(cause, Hashable) and not pd.api.types.is_bool(cause):
            if cause in keys:
                return keys.index(cause)
            if cause in self.aliases:
                return keys.index(self.aliases[cause])
        if self.kind is None:
            raise OptionError("This model is of one event. Leave out cause=.")
        raise OptionError(
            f"There is no {kind} {show(cause)}.{suggest(cause, keys)} The {kind}s are "
            f"{listing(keys)}{', or their numbers from 1' * (1 in self.aliases)}."
        )

    def key(self, cause: Hashable | None) -> Hashable:
        return self.keys[self.position(cause)]

    def event(self, key: Hashable) -> Event | None:
        """A key as a part of a note, if the model speaks of causes."""
        return None if self.kind is None else Event(self.kind, key)
