"""Find the bodies among panels of surface that meet at junctions: edges of over two triangles.

Bodies that touch share such edges, and a file does not say which triangle there belongs to which.
But the panels divide space into cells, and going round a junction shows which of their faces
look into the same cell. Face p is the back of panel p, and face p + count its front.
"""

import numpy as np

from ...common.arrays import Flags, Floats, Ints, components, dot, length, row_labels, sum_by, unit
from ..meshes.triangles import area_vectors, directed_sides, edges_of

#: Each triangle is turned by about this angle into its own body, to part those that coincide.
PARTING = 1e-3
#: A cell with less volume than this times its area is the gap between two coinciding walls.
FLAT = 1e-6


def bodies_of_panels(
    vertices: Floats, triangles: Ints, panel: Ints, facing: Ints
) -> tuple[Ints, Ints, Floats]:
    """The (m, 3) triangles of all bodies, the body of each, and a point on each doubtful cell.

    The (n, 3) `triangles` agree within each panel. `facing` is how much oftener the file gave
    each this way round than reversed. A panel that is closed on its own, or that bounds no cell,
    stays as it is. Bodies with a common wall unite.
    """
    count = int(panel.max()) + 1
    edges = edges_of(triangles).reshape(-1, 3)
    sharing = np.bincount(edges.ravel())[edges]
    junctions = np.where(sharing > 2, edges, -1)
    is_tangled = _ends_at_a_junction(junctions, panel, count)[panel]
    if not is_tangled.any():
        return triangles, panel, np.empty((0, 3))
    tangled, part = triangles[is_tangled], panel[is_tangled]
    outward = _outward(vertices, tangled, part, facing[is_tangled], count)
    cell_of_face = _cells(vertices, tangled, junctions[is_tangled], part, outward)

    # Each triangle once for either face, turned to point out of the cell that the face sees.
    walls = np.concatenate([tangled, tangled[:, ::-1]])
    cell = cell_of_face[np.concatenate([part, part + count])]
    is_front = np.concatenate([outward[part] < 0, outward[part] > 0])
    is_single = np.tile(abs(facing[is_tangled]) == 1, 2)
    is_solid, doubtful = _solid_cells(vertices, walls, cell, is_front, is_single)
    is_solid = is_solid[cell]

    # Sheets divide space too, but into cells of which every wall has a rim.
    is_sound = np.tile(~np.isin(part, panel[(sharing == 1).any(axis=1)]), 2)
    is_room = np.bincount(cell[is_sound], minlength=2 * count)[cell] > 0
    is_inner = (is_solid & is_room).reshape(2, -1).all(axis=0)
    is_outer = is_solid.reshape(2, -1).sum(axis=0) == 1

    behind, before = cell.reshape(2, -1)
    union = components(behind[is_inner], before[is_inner], 2 * count)[cell]
    is_kept, stays = is_solid & np.tile(is_outer, 2), ~is_tangled
    stays[is_tangled] = ~is_inner & ~is_outer
    body = np.unique(np.concatenate([panel[stays], count + union[is_kept]]), return_inverse=True)[1]
    return np.concatenate([triangles[stays], walls[is_kept]]), body, doubtful


def _ends_at_a_junction(junctions: Ints, panel: Ints, count: int) -> Flags:
    """Which panels come to some junction and do not leave it again.

    `junctions` is (n, 3): the junction on each side of each triangle, or -1.
    """
    triangle, side = np.nonzero(junctions >= 0)
    meetings, examples = row_labels(np.column_stack([junctions[triangle, side], panel[triangle]]))
    ending = panel[triangle[examples[np.bincount(meetings) % 2 == 1]]]
    return np.bincount(ending, minlength=count) > 0


def _outward(vertices: Floats, triangles: Ints, panel: Ints, facing: Ints, count: int) -> Floats:
    """For each panel, 1 if the file has its body behind it, -1 if in front, and 0 if both."""
    normals = area_vectors(vertices, triangles)
    votes = np.sign(sum_by(panel, facing * length(normals), count))
    is_inside_out = votes[panel] @ dot(vertices[triangles[:, 0]], normals) < 0
    return -votes if is_inside_out else votes


def _cells(
    vertices: Floats, triangles: Ints, junctions: Ints, panel: Ints, outward: Floats
) -> Ints:
    """The cell that each of the (2 count,) faces looks into."""
    count = len(outward)
    triangle, side = np.nonzero(junctions >= 0)
    sides, junction = directed_sides(triangles)[3 * triangle + side], junctions[triangle, side]
    panel, is_forward = panel[triangle], sides[:, 0] < sides[:, 1]
    tips = triangles[triangle].sum(axis=1) - sides.sum(axis=1)
    angles = _angles(vertices, np.sort(sides, axis=1), tips)
    # Patches differ in their turn, so that two come in the same order at all their junctions.
    angles -= PARTING * (1 + panel / count) * np.where(is_forward, 1, -1) * outward[panel]

    order = np.lexsort((angles % (2 * np.pi), junction))
    firsts = np.flatnonzero(np.diff(junction[order], prepend=-1))
    following = np.roll(order, -1)
    following[np.roll(firsts, -1) - 1] = order[firsts]
    # The front of a triangle whose side runs forward looks towards growing angles.
    ahead, behind = panel + count * is_forward, panel + count * ~is_forward
    return components(ahead[order], behind[following], 2 * count)


def _angles(vertices: Floats, edges: Ints, tips: Ints) -> Floats:
    """The angle of each tip round its (m, 2) edge, from a direction that only the edge decides."""
    start, end = vertices[edges.T]
    axis, arm = unit(end - start), vertices[tips] - start
    zero = np.cross(axis, np.eye(3)[abs(axis).argmin(axis=1)])
    return np.arctan2(dot(arm, np.cross(axis, zero)), dot(arm, zero))


def _solid_cells(
    vertices: Floats, walls: Ints, cell: Ints, is_front: Flags, is_single: Flags
) -> tuple[Flags, Floats]:
    """Which cells are not the space outside or a cavity; a point on each that might be one.

    `walls` is (2 n, 3): every triangle, then every one reversed. The other arrays are (2 n,).
    """
    count, normals = int(cell.max()) + 1, area_vectors(vertices, walls)
    points, areas = vertices[walls[:, 0]], sum_by(cell, length(normals), count)
    # Volumes are taken about a point of the cell, so that small holes change them little.
    origins = np.zeros((count, 3))
    origins[cell] = points
    volumes = sum_by(cell, dot(points - origins[cell], normals), count) / 3
    is_outside, is_gap = volumes < -FLAT * areas, abs(volumes) <= FLAT * areas
    beyond = np.roll(cell, len(cell) // 2)

    def holds_for_all_walls(flags: Flags) -> Flags:
        return np.bincount(cell[~flags], minlength=count) == 0

    is_cavity = holds_for_all_walls(is_front & is_single & ~is_outside[beyond])
    is_cavity &= ~is_outside & ~is_gap
    is_body = ~is_outside & ~is_gap & ~is_cavity
    # A file that has one wall between two bodies turns it either way, so fronts prove nothing.
    has_partitions = (is_single & is_body[cell] & is_body[beyond] & (cell != beyond)).any()
    is_doubtful = is_cavity & has_partitions
    # Where every wall is doubled, there is a body on either side, as round a core in a shell.
    is_lined = holds_for_all_walls(is_gap[beyond])
    return is_body | is_gap | is_lined | is_doubtful, origins[is_doubtful]
