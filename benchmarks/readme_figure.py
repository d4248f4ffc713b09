"""Draw docs/comparison.png: every method's intervals for the paper's set-up on Italy.

python benchmarks/readme_figure.py
"""

from pathlib import Path

import bayesepi
from bayesepi.report.images import picture

PATH = Path(__file__).parents[1] / "docs" / "comparison.png"
QUANTITIES = ["delta_h", "recovered_factor", "beta[2]", "R_eff_now", "peak_height", "peak_day"]


def main() -> None:
    study = bayesepi.load_study("italy-paper")
    comparison = bayesepi.compare(study)
    figure = bayesepi.figures.interval_comparison(study, comparison, QUANTITIES)
    PATH.write_bytes(picture(figure).png)
    print(*comparison.warnings, comparison["trust"], sep="\n")


if __name__ == "__main__":
    main()
