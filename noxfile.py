"""Project tasks. ``nox`` alone runs the tests; ``nox -l`` lists the rest."""

import shutil
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["tests"]

ROOT = Path(__file__).parent.resolve()
PROJECT = nox.project.load_toml(ROOT / "pyproject.toml")
# The fits are small and run in parallel processes, which BLAS threads would only slow.
SERIAL = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
EXTRAS = "[plot,word]"
VIGNETTES = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("vignettes/*.py"))


def install(session: nox.Session, *groups: str, pins: tuple[str, ...] = ()) -> None:
    """Install the checkout with its extras, and some of pyproject.toml's dependency groups."""
    session.install("-e", f".{EXTRAS}", *nox.project.dependency_groups(PROJECT, *groups), *pins)


def run_tests(session: nox.Session, *default: str) -> None:
    arguments = session.posargs or ["-n", "auto", "--maxprocesses", "4", *default]
    session.run("pytest", "-q", *arguments, env=SERIAL)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests and the documented examples with the newest dependencies."""
    install(session, "test")
    run_tests(session)


@nox.session(python="3.11")
def lowest(session: nox.Session) -> None:
    """Run the tests with the lowest declared version of every dependency."""
    project = PROJECT["project"]
    floors = project["dependencies"] + project["optional-dependencies"]["plot"]
    # Later releases of these two no longer work with the lowest NumPy and matplotlib.
    companions = ("pyarrow<18", "pyparsing<3.3")
    install(session, "test", pins=(*(floor.replace(">=", "==") for floor in floors), *companions))
    run_tests(session)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style and formatting everywhere, and the package's types."""
    install(session, "lint")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "git"], ids=["wheel", "git"])
def package(session: nox.Session, source: str) -> None:
    """Use a wheel, or the last commit by git URL, outside the checkout: bare, then with extras."""
    with tempfile.TemporaryDirectory() as folder:

        def run(*scripts: str) -> None:
            with session.chdir(folder):
                for script in scripts:
                    copy = shutil.copy(ROOT / script, folder)
                    session.run("python", "-I", copy, env=SERIAL, silent=True)

        if source == "wheel":
            session.install("build")
            session.run("python", "-m", "build", "--outdir", folder, silent=True)
            url = next(Path(folder).glob("*.whl")).as_uri()
        else:
            url = f"git+{ROOT.as_uri()}"
        session.install(f"competing @ {url}")
        run("tests/installed.py", "vignettes/quickstart.py")
        session.install(f"competing{EXTRAS} @ {url}")
        run(*VIGNETTES)


@nox.session
def vignettes(session: nox.Session) -> None:
    """Run every vignette as a script."""
    install(session)
    for script in VIGNETTES:
        session.run("python", script, env=SERIAL, silent=True)


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual in docs/_build/html, running the vignettes; a warning is an error."""
    install(session, "docs")
    session.run("sphinx-build", "-W", "-E", "-b", "html", "docs", "docs/_build/html", env=SERIAL)


@nox.session
def validation(session: nox.Session) -> None:
    """Rerun the simulation studies and rewrite their page. Add "-- --small" for a quick check."""
    install(session)
    session.run("python", "-m", "validation", *session.posargs, env=SERIAL)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Time the package beside comprisk and the R packages that are installed."""
    install(session, "benchmarks")
    session.run("python", "-m", "benchmarks", *session.posargs)
