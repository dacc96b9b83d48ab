"""Ratios of two measurements, and the register of benchmarks that yield them."""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Ratio:
    """One measurement over another. Either is None if its peer is not installed."""

    label: str
    numerator: float | None
    denominator: float | None
    target: float | None
    higher_is_better: bool
    unit: str = "s"

    @property
    def missed(self) -> bool:
        if self.numerator is None or self.denominator is None or self.target is None:
            return False
        ratio = self.numerator / self.denominator
        return ratio < self.target if self.higher_is_better else ratio > self.target

    def __str__(self) -> str:
        if self.numerator is None or self.denominator is None:
            return f"{self.label}: skipped, not available here"
        scale, unit = (1e6, "MB") if self.unit == "B" else (1, self.unit)
        text = (
            f"{self.label}: {self.numerator / scale:.4g} {unit} / "
            f"{self.denominator / scale:.4g} {unit} = {self.numerator / self.denominator:,.2f}"
        )
        if self.target is None:
            return text
        return (
            f"{text} (target: at {'least' if self.higher_is_better else 'most'} {self.target:,g})"
        )


def faster(label: str, ours: float, peer: float | None, *, target: float | None = None) -> Ratio:
    """We should be at least ``target`` times faster than the peer."""
    return Ratio(label, peer, ours, target, higher_is_better=True)


def at_most(
    label: str, ours: float | None, base: float, *, target: float | None = None, unit: str = "s"
) -> Ratio:
    """Our cost should be at most ``target`` times the base. The unit "B" is bytes."""
    return Ratio(label, ours, base, target, higher_is_better=False, unit=unit)


Benchmark = Callable[[bool], Iterable[Ratio]]
_BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(name: str) -> Callable[[Benchmark], Benchmark]:
    """Register a function that takes ``small`` and yields ratios."""
    return lambda function: _BENCHMARKS.setdefault(name, function)


def discover() -> dict[str, Benchmark]:
    """Every benchmark in this folder, by name."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            import_module(f"benchmarks.{module.name}")
    return _BENCHMARKS
