"""What the benchmark scripts share: Markdown tables, and a command line of sections."""

import argparse
import itertools


def table(title, heads, rows):
    print(f"\n## {title}\n")
    for row in itertools.chain([heads, ["---"] * len(heads)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def chosen(sections, description, parser=None):
    """Return the section functions that the command line names, and its arguments."""
    names = {section.__name__: section for section in sections}
    parser = parser or argparse.ArgumentParser()
    parser.description = description.splitlines()[0]
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(names)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"there is no section {unknown.pop()!r}: choose from {', '.join(names)}")
    return [names[name] for name in arguments.sections or names], arguments
