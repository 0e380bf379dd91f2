"""Each sampler's law against the reference values, with more patterns than the tests can afford."""

import numpy as np

from tests.process.laws import REFERENCE, reference_statistics, z_score

from .reporting import print_table

PATTERNS = 400


def rows() -> list[list[str]]:
    table = []
    for row in REFERENCE:
        for method in None, "mh", "birth-death":
            statistics = reference_statistics(row, method, PATTERNS, random_state=0, n_jobs=-1)
            cells = [str(row[2]), method or "default"]
            for values, reference in zip(statistics, row[3:], strict=True):
                error = np.std(values, ddof=1) / np.sqrt(PATTERNS)
                cells += [
                    f"{np.mean(values):.2f} ± {error:.2f}",
                    "{} ± {}".format(*reference),
                    f"{z_score(values, *reference):.1f}",
                ]
            table.append(cells)
    return table


def main() -> None:
    print_table(["θ", "sampler", "events", "reference", "z", "close pairs", "reference", "z"], rows())


if __name__ == "__main__":
    main()
