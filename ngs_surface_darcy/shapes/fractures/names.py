"""Names for sheets, from those that a file gives its parts."""

from collections import Counter
from collections.abc import Sequence


def sheet_names(given: Sequence[str]) -> list[str]:
    """Names that a network takes. Those that repeat or are reserved get _1, _2, … in turn."""
    stems = [name.replace("|", "/").strip() or "sheet" for name in given]
    counts, last = Counter([*stems, "default"]), Counter[str]()
    names = []
    for stem in stems:
        name = stem
        while counts[stem] > 1 and name in counts:
            last[stem] += 1
            name = f"{stem}_{last[stem]}"
        names.append(name)
    return names
