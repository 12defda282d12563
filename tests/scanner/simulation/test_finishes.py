from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from calibration import Lens, Rig, Transform
from patterns import MirrorArray
from scanner.simulation import (
    Gloss,
    Optics,
    Plane,
    Print,
    Renderer,
    Scene,
    Sphere,
    default_rig,
    glossy_scene,
    metal_groove_scene,
    printed_scene,
)
from scanner.simulation.errors import SimulationError
from scanner.simulation.finishes import lobe
from scanner.simulation.second_camera import second_renderer

MIRRORS = MirrorArray(192, 108)
RIG = default_rig((192, 144), projector=MIRRORS)
WHITE = np.ones((108, 192), np.uint8)
CLEAN = Optics(noise=False, camera_bits=16, ambient_level=0, contrast=1e9)
# A pixel and a projector unit are both 1 mm on a wall at 500 mm, where pixel column c sees x = c + 1.3 mm.
COAXIAL = Rig(
    camera=Lens(fx=500, fy=500, cx=-1.3, cy=0, size=(20, 9)),
    projector=Lens(fx=500, fy=500, cx=50, cy=50),
    projector_from_camera=Transform(np.eye(3), (0, 0, 0)),
)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def hemisphere(side=300):
    """Directions about +z with a density that follows the cosine."""
    steps = (np.arange(side) + 0.5) / side
    sine, turn = (each.ravel() for each in np.meshgrid(np.sqrt(steps), 2 * np.pi * steps))
    return np.stack([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)], axis=-1)


@pytest.mark.parametrize("blur", [0.3, 0.5, 1.0])
def test_a_blurred_pixel_sees_the_brightness_weighted_centre_of_print(blur):
    wall = Scene([Plane.at_depth(500, albedo=Print())])
    renderer = Renderer(wall, COAXIAL, MIRRORS, replace(CLEAN, camera_blur=blur))
    ramp = (4 * (MIRRORS.centres()[0] - 30)).clip(0, 255)
    white, sloped = (renderer.photograph(image, 8)[5, 5:13] for image in (255 * WHITE, ramp))

    x, centres = np.arange(0.0005, 20, 0.001), np.arange(5, 13)[:, None] + 1.3
    weights = (ndtr((x - centres + 0.5) / blur) - ndtr((x - centres - 0.5) / blur)) * np.where(
        x < 10, 0.85, 0.1
    )
    expected = weights @ x / weights.sum(axis=1)
    assert np.abs(expected - centres.T).max() > 0.25
    assert sloped / white * 255 / 4 - 20 == pytest.approx(expected, abs=0.03)
    assert white / white[0] == pytest.approx(weights.sum(axis=1) / weights[0].sum(), abs=0.015)


def test_print_has_two_tones_on_the_ball_and_on_the_wall():
    renderer = Renderer(printed_scene(), RIG, MIRRORS, replace(CLEAN, ambient_level=100))
    plain = Scene(replace(shape, albedo=1.0) for shape in renderer.scene.shapes)
    paper = Renderer(plain, RIG, MIRRORS, renderer.optics).photograph(0 * WHITE, 1)
    albedo, on_ball = renderer.photograph(0 * WHITE, 1) / paper, renderer.true_xyz[..., 2] < 430
    for part in (on_ball, renderer.true_xyz[..., 2] > 499):
        assert np.percentile(albedo[part], [5, 95]) == pytest.approx([0.1, 0.85], rel=0.01)


@pytest.mark.parametrize("roughness", [0.1, 0.3])
def test_a_perfect_lobe_returns_nearly_all_the_light_and_no_more(roughness):
    out, source = hemisphere(), np.array([0.6, 0, 0.8])
    returned = lobe(Gloss(reflectance=1, roughness=roughness), source[2], out[:, 2], out @ source).mean()
    assert 1 - 2 * roughness**2 < returned < 1


def test_each_camera_sees_a_clipped_highlight_where_the_ball_mirrors_the_projector():
    rig = default_rig((192, 144), projector=MIRRORS, second_camera=True)
    first = Renderer(glossy_scene(), rig, MIRRORS)
    for renderer in (first, second_renderer(first)):
        clipped = renderer.photograph(WHITE, 1) == 255
        assert 10 < clipped.sum() < 0.01 * clipped.size
        point = renderer.true_xyz[clipped].mean(axis=0)
        lamp = renderer.rig.projector_from_camera.inverse().translation
        normal = unit(renderer.scene.shapes[1].normals(point[None])[0])
        assert normal @ unit(unit(lamp - point) - unit(point)) > np.cos(np.radians(1.5))


def test_mirrored_light_matches_the_integral_over_the_other_face():
    faces = [replace(face, albedo=0.0) for face in metal_groove_scene().shapes]
    renderer = Renderer(Scene(faces), RIG, MIRRORS, replace(CLEAN, interreflection=True))
    direct, bounced = renderer.true_light(WHITE, 1)
    pose = RIG.projector_from_camera

    def sent(face, points, towards):
        beams, normal = pose.inverse().translation - points, face.normals(points)[0]
        shine = lobe(face.gloss, unit(beams) @ normal, towards @ normal, (unit(beams) * towards).sum(axis=1))
        return shine * (beams @ normal) / pose.apply(points)[:, 2] ** 3

    for column, (here, other) in ((65, faces), (145, faces[::-1])):
        point = renderer.true_xyz[72, column]
        rays = -hemisphere() @ here.camera_from_plane.rotation.T
        reach = other.intersect(point, rays)
        rays, reach = rays[reach < np.inf], reach[reach < np.inf]
        view, normal = unit(-point[None]), here.normals(point[None])[0]
        mirrored = lobe(here.gloss, rays @ normal, view @ normal, rays @ view[0])
        expected = mirrored @ sent(other, point + reach[:, None] * rays, -rays) / len(hemisphere())
        expected /= sent(here, point[None], view)[0]
        assert bounced[72, column] / direct[72, column] == pytest.approx(expected, rel=0.08)


def test_in_the_groove_bounced_light_outvotes_coarse_stripes_but_not_fine_ones():
    renderer = Renderer(metal_groove_scene(), default_rig((256, 192)), optics=Optics(interreflection=True))
    x, seen_x = renderer.mirrors.centres()[0], renderer.true_projector_xy[..., 0]

    def wrong_share(width):
        on, off = (renderer.photograph(x // width % 2 == bit, 1, bit) for bit in (1, 0))
        clear = renderer.lit & (np.abs((seen_x + 0.5) % width - width / 2) < width / 4)
        return np.mean((on > off)[clear] != (seen_x[clear] // width % 2 == 1))

    assert wrong_share(608) > 0.8
    assert wrong_share(8) < 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gloss(roughness=0), "roughness"),
        (lambda: Gloss(reflectance=2), "reflectance"),
        (lambda: Print(pitch_mm=0), "pitch_mm"),
        (lambda: Print(ink=-1), "ink"),
        (lambda: Plane.at_depth(500, gloss=0.5), "Write Gloss"),
        (lambda: Sphere((0, 0, 9), 1, albedo=lambda x, y: 2).albedos(np.ones((1, 3))), "sphere's albedo"),
    ],
)
def test_a_bad_finish_is_refused(make, message):
    with pytest.raises(SimulationError, match=message):
        make()


def test_gloss_out_of_view_gives_a_black_frame():
    scene = Scene([Sphere((0, 0, -500), 10, gloss=Gloss())])
    assert (
        not Renderer(scene, COAXIAL, MIRRORS, replace(CLEAN, interreflection=True)).photograph(WHITE, 1).any()
    )
