"""`python -m dns_cli` is the `dns` command."""

from dns_cli.cli.main import main

if __name__ == "__main__":
    main()
