"""Time the reading of a synthetic register of a million cases. The aim is 15 s and 2 GiB.

Run `python tests/benchmarks/read_million.py`. Each file is written by one process and read by
another, whose whole time and peak memory are reported.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = 1_000_000
MAX_SECONDS, MAX_GIB = 15, 2
FILES = ("plain.csv", "packed.csv.gz", "untidy.csv", "wide.csv", "typed.parquet")


def synthetic_register():
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    day = rng.integers(0, 30 * 365, CASES)
    calendar = pd.date_range("1985-01-01", periods=40 * 365).strftime("%Y-%m-%d").to_numpy()

    def later(share, days):
        return np.where(rng.random(CASES) < share, calendar[day + days], "")

    return pd.DataFrame(
        {
            "RecordId": [f"R{number:08}" for number in range(CASES)],
            "ReportingCountry": "BE",
            "DateOfHIVDiagnosis": calendar[day],
            "Age": rng.integers(15, 80, CASES),
            "Gender": rng.choice(["F", "M", "UNK"], CASES),
            "CountryOfBirth": rng.choice(["België", "España", "Perú", "UNK"], CASES),
            "Transmission": rng.choice(["IDU", "MSM", "HETERO", "UNK"], CASES),
            "DateOfAIDSDiagnosis": later(0.2, 700),
            "DateOfDeath": later(0.1, 1500),
            "Outcome": "UNK",
        }
    )


def write(folder):
    frame = synthetic_register()
    frame.to_csv(folder / "plain.csv", index=False)
    frame.to_csv(folder / "packed.csv.gz", index=False, compression={"method": "gzip"})
    frame.to_parquet(folder / "typed.parquet")
    header, *rows = (folder / "plain.csv").read_text(encoding="utf-8").splitlines()
    untidy = "\n".join(["Synthetic cases", "", header, "  ", *rows, "", "Source: none"])
    (folder / "untidy.csv").write_text(untidy.replace(",", ";"), encoding="cp1252")
    with (folder / "wide.csv").open("w", encoding="utf-8") as wide:  # as wide as a TESSy export
        wide.write(header + "".join(f",extra{at}" for at in range(153)) + "\n")
        wide.writelines(row + ",UNK,2010-03,," * 38 + ",1\n" for row in rows)


def read(path):
    from bayes_idu.io.register.options import RegisterOptions
    from bayes_idu.io.register.reading import read_register
    from bayes_idu.io.source import Source

    assert read_register(Source(path), RegisterOptions()).record.figures["cases"] == CASES
    unit = 1 if sys.platform == "darwin" else 1024
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30)


def main():
    met = True
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write", folder], check=True)
        for path in (Path(folder) / name for name in FILES):
            start = time.perf_counter()
            gib = float(subprocess.check_output([sys.executable, __file__, "read", path]))
            seconds = time.perf_counter() - start
            megabytes = path.stat().st_size / 1e6
            print(f"{path.name:15} {megabytes:4.0f} MB {seconds:5.1f} s {gib:5.2f} GiB")
            met &= seconds < MAX_SECONDS and gib < MAX_GIB
    return 0 if met else 1


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
