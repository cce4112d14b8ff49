"""Install the package in a new environment outside the checkout, and fit bundled studies by name.

python tests/installed.py [STUDY ...] [--git] [--python PATH]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help="by default, all")
    parser.add_argument("--git", action="store_true", help="from the git URL, not from a wheel")
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scripts = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")

        def run(*command):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
            return done

        run(options.python, "-m", "venv", "env")
        pip = (scripts / "python", "-m", "pip")
        if options.git:
            package = f"git+{ROOT.as_uri()}"
        else:
            run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
            package = next(Path(folder).glob("*.whl"))
        run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)
        listed = run(scripts / "bayes-idu", "examples").stdout.splitlines()
        for study in options.studies or [line.split()[0] for line in listed]:
            noise = run(scripts / "bayes-idu", "fit", study).stderr.splitlines()
            assert all(line.endswith("...") for line in noise), noise
            assert Path(folder, "results", study, "report.html").is_file()
            print(f"{study} ran from the installed package", flush=True)


if __name__ == "__main__":
    main()
