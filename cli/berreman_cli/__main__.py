"""The process behind `berreman` and `python -m berreman_cli`."""

from berreman_cli.interrupts import exit_on_interrupt


def start() -> None:
    """Run the command with the process's arguments, and exit with its status."""
    exit_on_interrupt()
    # Only now, so that Ctrl-C is answered during the imports too.
    from berreman_cli.main import main

    main()


if __name__ == "__main__":
    start()
