import subprocess

import numpy as np


def numbers_from_r(folder, code, **tables):
    """The numbers that R code evaluates to, given some arrays as matrices."""
    lines = []
    for name, table in tables.items():
        np.savetxt(folder / name, table)
        lines.append(f"{name} <- as.matrix(read.table('{name}'))")
    lines.append(f"writeLines(format(as.numeric(suppressMessages({{{code}}})), digits = 17), 'result')")
    (folder / "script.R").write_text("\n".join(lines))
    subprocess.run(["Rscript", "script.R"], cwd=folder, check=True)
    return np.loadtxt(folder / "result")


def numbers_from_shared_r(code, **vectors):
    """The same from the R that all tests share, which has its packages loaded. The code must attach none."""
    from rpy2 import robjects

    function = robjects.r(f"function({', '.join(vectors)}) as.numeric(suppressMessages({{{code}}}))")
    return np.array(function(*map(robjects.FloatVector, vectors.values())))
