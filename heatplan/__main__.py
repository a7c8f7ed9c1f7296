"""The entry point of the command, and of `python -m heatplan`."""

import gc


def main() -> None:
    # Collecting garbage among freshly imported modules, and again at exit, costs a fifth of a short run.
    gc.set_threshold(200_000)
    from heatplan.cli.main import main as run

    try:
        run()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
