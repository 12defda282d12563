"""A machined block as CAD would tessellate it, and scans of it with a dent and a boss."""

import numpy as np
from scipy.spatial.transform import Rotation

import scanner
from calibration import Transform

# A stepped block with a notch, as the heights of a grid of columns.
XS, YS = np.array([0, 22, 45, 60.0]), np.array([0, 12, 40.0])
HEIGHTS = np.array([[25, 25], [15, 15], [8, 15.0]])
DENT, BOSS, RADIUS = np.array([11, 20, 25.0]), np.array([38, 27, 15.0]), 4


def solid(xs, ys, zs, filled):
    """The surface of the filled cells of a grid, with no vertex shared, as in STL."""
    quads, filled = [], np.pad(filled, 1).astype(int)
    for axis in range(3):
        one, other = np.eye(3, dtype=int)[[(axis + 1) % 3, (axis + 2) % 3]]
        steps = np.diff(filled, axis=axis)
        for cell in np.argwhere(steps):
            corner = cell - one - other
            quads.append([corner, corner + one, corner + one + other, corner + other][:: -steps[tuple(cell)]])
    cells = np.array(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    vertices = np.column_stack([np.array(lines)[at] for lines, at in zip((xs, ys, zs), cells.T, strict=True)])
    return scanner.Mesh(vertices=vertices, faces=np.arange(len(vertices)).reshape(-1, 3))


def block():
    zs = np.unique(np.r_[0, HEIGHTS.ravel()])
    return solid(XS, YS, zs, zs[1:] <= HEIGHTS[..., None])


def box(x, y, z):
    return solid([0, x], [0, y], [0, z], np.ones((1, 1, 1)))


def random_pose(rng):
    return Transform(Rotation.random(None, rng).as_matrix(), rng.uniform(-300, 300, 3))


def strewn(mesh, count, rng):
    """Even points on a mesh, and its normals there."""
    corners = mesh.vertices[mesh.faces].astype(float)
    vectors = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(vectors, axis=1)
    which = rng.choice(len(areas), count, p=areas / areas.sum())
    points = np.einsum("ij,ijk->ik", rng.dirichlet((1, 1, 1), count), corners[which])
    return points, vectors[which] / areas[which, None]


def defects(points):
    """The true deviation at points of the block."""
    dent, boss = (np.linalg.norm(points - centre, axis=-1) < RADIUS for centre in (DENT, BOSS))
    return 0.1 * boss - 0.1 * dent


def scan_of(mesh, rng, *, count=20_000, towards=None, flaws=None, sigma=0.01):
    """Noisy points in the mesh's frame; with ``towards``, only those that face that way."""
    points, normals = strewn(mesh, count, rng)
    heights = rng.normal(0, sigma, count) + (flaws(points) if flaws else 0)
    points += normals * heights[:, None]
    return points if towards is None else points[normals @ towards > 0.1]


def step_ball(radius, centre, prefix=".MILLI."):
    """The least STEP file of a ball."""
    return f"""ISO-10303-21;
HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));ENDSEC;
DATA;
#1=APPLICATION_CONTEXT('');#2=PRODUCT_CONTEXT('',#1,'');#3=PRODUCT('ball','ball','',(#2));
#4=PRODUCT_DEFINITION_FORMATION('','',#3);#5=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#6=PRODUCT_DEFINITION('','',#4,#5);#7=PRODUCT_DEFINITION_SHAPE('','',#6);
#8=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT({prefix},.METRE.));#9=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));
#10=(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT((#8,#9))REPRESENTATION_CONTEXT('',''));
#11=CARTESIAN_POINT('',{tuple(map(float, centre))});#12=AXIS2_PLACEMENT_3D('',#11,$,$);
#13=SPHERICAL_SURFACE('',#12,{float(radius)});
#14=CARTESIAN_POINT('',{(float(centre[0]), float(centre[1]), float(centre[2] - radius))});
#15=VERTEX_POINT('',#14);#16=VERTEX_LOOP('',#15);#17=FACE_BOUND('',#16,.T.);#18=ADVANCED_FACE('',(#17),#13,.T.);
#19=CLOSED_SHELL('',(#18));#20=MANIFOLD_SOLID_BREP('',#19);#21=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#20),#10);
#22=SHAPE_DEFINITION_REPRESENTATION(#7,#21);
ENDSEC;
END-ISO-10303-21;
"""
