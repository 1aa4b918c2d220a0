"""`python -m book [FOLDER]`: build the site, and list what is wrong with it."""

import argparse
import sys
from pathlib import Path

from .site import build

ROOT = Path(__file__).parents[1]


def main() -> int:
    parser = argparse.ArgumentParser("python -m book", description="Build the book as a site.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "_docs")
    folder = parser.parse_args().folder
    try:
        pages = build(ROOT, folder)
    except (OSError, ValueError) as error:
        print(error, file=sys.stderr)
        return 2
    problems = [f"{page.source}: {problem}" for page in pages for problem in page.problems]
    for problem in problems:
        print(problem, file=sys.stderr)
    print(f"Wrote {len(pages)} pages. Open {(folder / 'index.html').resolve().as_uri()}")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
