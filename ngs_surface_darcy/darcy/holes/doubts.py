"""Warn of boreholes round which the flow in the rock is not radial for the width of their tube."""

import numpy as np

from ...common.arrays import Floats, length, sum_by
from ...common.errors import place, warn
from ..wells.openings import Openings
from .tubes import Tubes

#: If a well's mean doubt is above this, its pressure or its rate may be off by about 1%.
TOLERATED = 0.07
#: Two tubes do not matter to each other once their axes are this many ρ apart.
APART = 1.5
#: Under a tensor a tube is flat. The cells may be this share of its short half-axis.
FLATTEST = 0.8
#: A sheet whose disc is this many times as wide as the tube holds the rock's pressure flat.
STIFF = 8


def warn_if_uneven(openings: Openings, rates: Floats | None = None) -> None:
    """A stretch counts by its share of its well's conductance, or of the `rates` by opening."""
    if not (tubes := openings.tubes):
        return
    shares = openings.split(_shares(openings, rates))[1]
    for what, doubts in [
        ("a side, a sheet or rock of another permeability", abs(np.log(tubes.fills)).clip(0, 1)),
        ("another borehole", _overlaps(tubes)),
        (
            "its end",
            _at_ends(tubes)
            * sum_by(tubes.owners, shares, len(openings.wells))[tubes.owners]
            / (shares + 1e-300),
        ),
    ]:
        totals = sum_by(tubes.owners, shares * doubts, len(openings.wells))
        if totals.max() > TOLERATED:
            is_doubted = (totals[tubes.owners] > TOLERATED) & (doubts > TOLERATED / 2)
            row = np.argmax(shares * doubts * is_doubted)
            warn(
                f"At {place(tubes.frames.places[row])}, wells[{tubes.owners[row]}] is spread over "
                f"{tubes.profiles.reaches[row]:.2g} of the rock, and is too near {what} for that: "
                "its pressure or rate may be off by more than 1%. Use solve(accuracy=...), or give "
                "the Rock a smaller h.",
                tubes.axes.places_under(is_doubted),
            )
    ratios = tubes.cell_sizes * tubes.frames.elongations / tubes.profiles.widths
    totals = sum_by(tubes.owners, shares * (ratios - FLATTEST).clip(0), len(openings.wells))
    if totals.max() > TOLERATED:
        warn(
            f"The Rock is so anisotropic across wells[{totals.argmax()}] that its cells cannot "
            "follow the flow round that hole, whose pressure or rate may be off by more than 1%. "
            "Use solve(accuracy=0.1) or less, or give the Rock a smaller h."
        )


def exposures(openings: Openings, rates: Floats) -> Floats:
    """By contact, how much it matters that the rock takes water within its disc.

    That is one for a plain well. A borehole's tube takes the same from the rock's pressure as the
    disc does from the sheet's, as far as the two are alike.
    """
    placed, profiles, tubes = openings.spread.placed, openings.spread.profiles, openings.tubes
    misfits, (shares, of_rock) = (
        np.ones(len(placed.owners)),
        openings.split(_shares(openings, rates)),
    )
    shares = sum_by(placed.owners, shares, len(placed.wells))[placed.owners].clip(0, 1)
    for row in np.flatnonzero(np.isin(placed.owners, tubes.owners)) if tubes else ():
        assert tubes
        gaps = length(tubes.frames.places - placed.places[row])
        gaps[tubes.owners != placed.owners[row]] = np.inf
        near = gaps <= max(gaps.min(), profiles.reaches[row])
        ratios = tubes.profiles.reaches[near] / profiles.reaches[row]
        shapes = abs(
            np.log(tubes.frames.elongations[near] / openings.spread.frames.elongations[row])
        )
        slant = np.log(np.hypot(1, length(placed.contacts.slants[row])))
        misfits[row] = min(1, np.mean(abs(np.log(ratios)) + shapes) + slant)
        shares[row] += of_rock[near].sum() * (STIFF * ratios[gaps[near].argmin()] < 1)
    return misfits * shares.clip(0, 1)


def _shares(openings: Openings, rates: Floats | None) -> Floats:
    """By opening: in its well's conductance, or in its rates if that is more."""
    sizes = [openings.joined("k"), *([] if rates is None else [abs(rates)])]
    totals = (np.bincount(openings.owners, own)[openings.owners] + 1e-300 for own in sizes)
    return np.max([own / total for own, total in zip(sizes, totals, strict=True)], axis=0)


def _overlaps(tubes: Tubes) -> Floats:
    doubts, reaches = np.zeros(len(tubes.k)), tubes.profiles.reaches
    for course in (hole.course for hole in tubes.axes.holes):
        own = 1 - course.distances(tubes.frames.places) / (APART * reaches)
        doubts = np.maximum(doubts, own * (tubes.owners != course.number))
    return doubts


def _at_ends(tubes: Tubes) -> Floats:
    """What the stretches at free ends add to the doubt of a hole that is all in the rock."""
    doubts = np.zeros(len(tubes.k))
    for hole, span in zip(tubes.axes.holes, tubes.axes.rows, strict=True):
        rows = np.array([span.start, span.stop - 1])[hole.is_free[[0, -1], [0, 1]]]
        excess = (tubes.profiles.reaches - 2.1 * tubes.profiles.radii)[rows].clip(0)
        np.add.at(doubts, rows, excess * tubes.flatness[rows] / hole.course.length / 2)
    return doubts
