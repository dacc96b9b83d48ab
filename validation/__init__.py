"""Simulation studies, run through the public API and set beside the papers' figures.

::

    python -m validation                 # every study, in full
    python -m validation NAME ...        # these studies, or all those of a module
    python -m validation --small         # a few samples of each; writes nothing
    python -m validation --page          # runs nothing; rewrites the page

A full run stores each study's rows in ``validation/results/<name>.json`` and rewrites
``docs/validation.rst`` from all the stored results. It fails if a figure lies more than three
standard errors from its reference and the study does not explain the gap.

To add studies, put a module in this folder. It is found without being listed::

    from validation import Published, Row, Target, mean, rate, study

    def draw(rng, n):
        fit = Crr("Surv(time, cause) ~ z1", simulate.fine_gray(n, seed=rng)).fit()
        lower, upper = fit.conf_int().loc["z1"]
        return {"estimate": fit.params["z1"], "covered": lower < 0.5 < upper}

    @study("example", "Title on the page", explain={("n = 50", "Cover*"): "Why it differs."})
    def example(run):
        '''The design, in reStructuredText. It is printed under the title.'''
        for n in run.pick(full=[50, 200], small=[200]):
            draws = run.replicate(draw, samples=1000, small=20, n=n)
            ours = mean(draws["estimate"])
            yield Row(f"n = {n}", "Mean", ours, Published(0.507, samples=1000, digits=3))
            yield Row(f"n = {n}", "Coverage", rate(draws["covered"]), Target(0.93, 0.97))

The page has a table per study, with a line per setting and a column per quantity, so keep to
about six quantities. Explanations are matched when the page is written: changing one needs
``--page``, not a rerun. The small version of a module should take about ten seconds.
"""

from validation._figures import Figure, Published, Row, Target, mean, rate, std, variance
from validation._studies import Run, study

__all__ = [
    "Figure",
    "Published",
    "Row",
    "Run",
    "Target",
    "mean",
    "rate",
    "std",
    "study",
    "variance",
]
