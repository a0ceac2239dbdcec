"""Where benchmarks put their results, and how they print them."""

import sys
from pathlib import Path

RESULTS = Path(__file__).parent / "results"
FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def print_table(header, rows):
    """Print a Markdown table, with floats to three digits."""

    def text(cell):
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"

    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(text, row)) + " |")
    print(flush=True)


def require_speed_ups(speed_ups):
    """End with an error if any (label, speed-up, least that passes) falls short."""
    slow = [
        f"FAIL {what}: {ratio:.2f}x, under {least}x"
        for what, ratio, least in speed_ups
        if ratio < least
    ]
    if slow:
        sys.exit("\n".join(slow))
    print("Every speed-up passes.")
