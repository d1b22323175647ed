"""A progress bar on stderr."""

import sys

_WIDTH = 30


def draw_bar(label: str, before: int, done: int, total: int) -> None:
    """Redraw the bar when it has moved by a per cent, and wipe it at the end."""
    percent = 100 * done // total
    if percent == 100 * before // total:
        return
    line = f"{label} [{'#' * (_WIDTH * done // total):<{_WIDTH}}] {percent:3d}%"
    sys.stderr.write(f"\r{line}" + (f"\r{' ' * len(line)}\r" if done == total else ""))
    sys.stderr.flush()
