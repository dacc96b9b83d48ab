"""Draw the README's figure: python docs/images/incidence.py"""

from pathlib import Path

from competing import CumInc, datasets

if __name__ == "__main__":
    data = datasets.load_mgus2()
    data = data.assign(
        years=data["time"] / 12,
        cause=data["cause"].map({0: "censored", 1: "progression", 2: "death"}),
        sex=data["male"].map({0: "Women", 1: "Men"}),
    )
    ax = CumInc("Surv(years, cause, censored='censored') ~ sex", data).fit().plot("death")
    ax.set(xlabel="Years from diagnosis", ylabel="Incidence of death without progression")
    ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
