"""`python -m vce`, for machines where pip's scripts are not on the PATH."""

from vce.cli.main import main

if __name__ == "__main__":
    main()
