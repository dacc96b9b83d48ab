"""The command line: see the package's docstring."""

import argparse
import sys
import time

from validation._page import LIMIT, PAGE, describe, render
from validation._studies import Outcome, Study, discover

# A handful of samples gives rough, heavy-tailed errors, so the small run looks for gross faults.
SMALL_LIMIT = 5.0


def unexplained(study: Study, outcome: Outcome | None, limit: float) -> list[str]:
    """A line for each fault in a study's outcome."""
    if outcome is None:
        return [f"{study.name}: no stored results; run python -m validation {study.name}"]
    return [
        f"{study.name}: {row.setting}: {row.quantity}: {describe(row)} "
        f"is {row.gap:.1f} standard errors off"
        for row in outcome.rows
        if row.gap > limit and not study.explanation(row)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation")
    parser.add_argument("names", nargs="*", help="studies or modules (default: all)")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--small", action="store_true", help="draw a few samples; write nothing")
    mode.add_argument("--page", action="store_true", help="only rewrite the docs page")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    args = parser.parse_args()

    studies = discover()
    known = {name for study in studies for name in (study.name, study.module)}
    if unknown := set(args.names) - known:
        parser.error(f"unknown: {', '.join(sorted(unknown))}; known: {', '.join(sorted(known))}")
    chosen = [s for s in studies if not args.names or {s.name, s.module} & set(args.names)]

    faults = []
    for study in [] if args.page else chosen:
        start = time.perf_counter()
        outcome = study.run(small=args.small, n_jobs=args.jobs)
        elapsed = time.perf_counter() - start
        print(
            f"{study.name}: {outcome.samples} samples, {outcome.failed} left out, {elapsed:.0f} s"
        )
        if args.small:
            faults += unexplained(study, outcome, SMALL_LIMIT)
        else:
            study.store(outcome)
            for row in outcome.rows:
                print(f"  {row.setting}: {row.quantity}: {describe(row)}, gap {row.gap:.1f}")
        sys.stdout.flush()

    if not args.small:
        PAGE.write_text(render(studies), encoding="utf-8")
    elif not args.names and PAGE.read_text(encoding="utf-8") != render(studies):
        faults.append("docs/validation.rst is out of date; run python -m validation --page")
    if not (args.small and args.names):
        for study in chosen:
            faults += unexplained(study, study.load(), LIMIT)
    for fault in faults:
        print("FAILED", fault)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
