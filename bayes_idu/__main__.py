"""`python -m bayes_idu`, for where the `bayes-idu` command is not on the path."""

from bayes_idu.cli import main

if __name__ == "__main__":
    main()
