"""Write the manual's page of what works with what: ``python -m tests.common.support``."""

import warnings
from pathlib import Path

from competing.errors import CompetingWarning

from .models import ANALYSES, PLAIN
from .uses import is_refusal, outcome, refusal_of

PAGE = Path(__file__).parents[2] / "docs" / "support.rst"
INTRODUCTION = """\
.. Written by "python -m tests.common.support". Do not edit.

What works with what
====================

These tables show which options, methods and tools each model takes. The package's tests try every
cell. Where a cell has a dash, the call raises an error that gives the reason and says what to use
instead.

Each cell is for an otherwise plain fit. Two options that work alone may be refused together, again
with the reason. See :doc:`limits` for the limits of the methods themselves.
"""
# The rows, by the name of the variant or the use. One that no model of a table has is left out.
OPTIONS = {
    "weights": "Sampling weights, ``weights=``",
    "cluster": "``cluster()``",
    "strata": "``strata()``",
    "offset": "``offset()``",
    "tt": "Effects that change with time, ``tt()``",
    "entry": "Delayed entry",
    "rows": "Start-stop rows, ``id=``",
    "firth": "Firth's correction",
    "jackknife": "Jackknife variance",
    "bootstrap": "Bootstrap variance",
    "penalised": "Lasso and ridge, ``fit_regularized``",
}
METHODS = {
    "table": "``table``",
    "univariable": "``table(univariable=True)``",
    "contrast": "``contrast``",
    "wald_test": "``wald_test``",
    "ph_test": "``ph_test``",
    "predict": "``predict``",
    "get_prediction": "``get_prediction``",
    "prediction bands": "Bands for a prediction",
    "risk_chart": "``risk_chart``",
    "summary_frame": "``summary_frame``",
    "bands": "``bands``",
    "difference": "``difference``",
    "difference bands": "Bands for a difference",
    "ratio": "``ratio``",
    "time_lost": "``time_lost``, ``restricted_mean`` or ``time_in_state``",
    "while_alive": "``while_alive``",
    "quantile": "``quantile``",
    "rates": "``rates``",
    "gray_test": "``gray_test``",
    "logrank_test": "``logrank_test``",
    "plot": "``plot``",
    "plot_stacked": "``plot_stacked``",
    "plot_forest": "``plot_forest``",
    "plot_effect": "``plot_effect``",
    "plot_hazard_ratio": "``plot_hazard_ratio``",
    "plot_schoenfeld": "``plot_schoenfeld``",
    "plot_baseline": "``plot_baseline``",
    "plot_nomogram": "``plot_nomogram``",
    "plot_path": "``plot_path``",
    "compare": "``compare``",
    "pool": "Multiple imputation, ``pool``",
    "validate": "``validate``",
    "save": "``save`` and ``load``",
}
MODEL_METHODS = {"subgroups": "``subgroups``", "cross-validate": "``validate(folds=...)``"}
LATER_FITS = {"plain": "Ordinary", "penalised": "Penalised", "pooled": "Pooled", "loaded": "Loaded"}


def _table(title, headers, rows):
    """``rows`` has, under each row's name, whether each column works."""
    lines = [f".. csv-table:: {title}", f'   :header: "", {", ".join(headers)}', ""]
    for name, cells in rows.items():
        if any(cells):
            lines.append(f'   "{name}", ' + ", ".join("yes" if x else "–" for x in cells))
    return "\n".join(lines) + "\n"


def _uses(names, uses):
    return {
        text: [not is_refusal(outcome(ANALYSES[name], use)) for name in names]
        for use, text in uses.items()
    }


def _models(title, models):
    options = {
        text: [not refusal_of(ANALYSES[f"{model}-{variant}"]) for model in models]
        for variant, text in OPTIONS.items()
    }
    uses = _uses([f"{model}-plain" for model in models], METHODS | MODEL_METHODS)
    return _table(title, [f"`{model}`" for model in models], options | uses)


def _in_parts(title, models, width):
    """More than four columns do not fit a page."""
    for k in range(0, len(models), width):
        yield _models(title + ", continued" * (k > 0), models[k : k + width])


def page():
    curves = [name for name, analysis in PLAIN.items() if analysis.curves]
    regressions = [name for name in PLAIN if name not in curves]
    later = _uses([f"Crr-{variant}" for variant in LATER_FITS], METHODS)
    tables = [
        *_in_parts("Curves", curves, 3),
        *_in_parts("Regressions", regressions, 4),
        _table("A Fine-Gray fit that is penalised, pooled or loaded", LATER_FITS.values(), later),
    ]
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    warnings.simplefilter("ignore", CompetingWarning)
    PAGE.write_text(page(), encoding="utf-8")
