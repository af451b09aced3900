"""A whole visit around the runs of rest, and the mistakes that can be made in setting it up."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from rtmotion.motion.arrays import Floats, Image
from rtmotion_sim.phantom import Phantom
from rtmotion_sim.populations import Population, made_up_motion
from rtmotion_sim.scans import NOISE, SIGNAL, Scan, phantom_images, tilted_grid

SETUP_FAULTS = (
    "half-coil",
    "coil-change",
    "table-moved",
    "wrong-te",
    "wrong-tr",
    "wrong-voxel",
    "wrong-slices",
    "low-slab",
    "partial-slab",
)
VISIT_FAULTS = ("dropout", "no-task", "no-poses", "hbcd-table", "auto-coil")

ALL_ELEMENTS, HALF_ELEMENTS, CHANGED_ELEMENTS = "HC1-7;NC1,2", "HC2,4,6,7;NC2", "HC1-6;NC1,2"
TABLE_MM, TABLE_MOVE_MM, LOW_BY_MM = -1250, 30, 35.0
# What sound protocols do on purpose. By a scan's kind, the elements that a scanner chooses; and where the table is,
# in mm from its place for anatomy. HBCD has it at 6 for rest and its field maps, and at 14 for spectroscopy.
CHOSEN_ELEMENTS = {"localizer": ALL_ELEMENTS, "anatomy": "HC1-7;NC1", "navigator": "HC1-7;NC1"}
CHOSEN_FOR_EPI = "HC1-6"
HBCD_TABLE_MM, HBCD_SPECTROSCOPY_MM = {"bold": 6, "spin-echo": 6}, 14
SPECTROSCOPY_LOCALIZER = "mrsLoc_ax"
NAVIGATORS, NAVIGATOR_MATRIX, NAVIGATOR_INTERVAL_S = 24, (32, 32, 32), 2.5
B_VALUES = (0.0, *[1000.0] * 6, 0.0, *[2000.0] * 6, 0.0, 1000.0, 2000.0, 1000.0, 2000.0, 0.0)
DIFFUSION_TR_S, DIFFUSIVITY_MM2_S = 3.0, 7e-4
DROPPED = {3: (0.4, 0.5), 10: (0.6,)}  # by volume, how far up the slab its dark slices lie


def whole_visit(runs: list[Scan], population: Population, faults: set[str], seed: int) -> list[Scan]:
    """List a visit's scans: a localizer, a navigated T1, two scans for distortion, the runs, a task, and diffusion."""
    first, rng = runs[0], np.random.default_rng([seed, 6])
    phantom = Phantom(first.shape, first.affine, population.head_scale, np.random.default_rng([seed, 0]))

    def scan(description: str, count: int, tr_s: float, **fields: object) -> Scan:
        poses = made_up_motion(population, max(count, 2), tr_s, rng)[:count]
        images = partial(phantom_images, phantom, poses, 1, [seed, 7, int(rng.integers(2**31))])
        plain = replace(
            first, description=description, count=count, tr_s=tr_s, images=images, echoes=1, slice_times_s=()
        )
        return replace(plain, **fields)  # type: ignore[arg-type]

    distortion = scan("fmap-epi_dir-AP", 2, 4.0, kind="spin-echo", te_s=0.066)
    diffusion = scan("dwi", len(B_VALUES), DIFFUSION_TR_S, kind="diffusion", te_s=0.088, b_values=B_VALUES)
    moves = navigator_motion(population, seed)
    scans = [
        scan("localizer", 1, 0.1, kind="localizer", te_s=0.004),
        _navigators(first, population, seed, "no-poses" not in faults),
        scan("anat-T1w", 1, NAVIGATOR_INTERVAL_S, kind="anatomy", te_s=0.0029, with_the_last=True),
        distortion,
        replace(distortion, description="fmap-epi_dir-PA", reverse_phase=True),
        *runs,
    ]
    task = scan("func-bold_task-faces_run-01", max(first.count // 2, 12), first.tr_s)
    if "no-task" not in faults:
        scans.append(task)
    scans.append(replace(diffusion, images=partial(_weighted, phantom, moves, "dropout" in faults, seed)))
    if "hbcd-table" in faults:
        scans.append(replace(scans[0], description=SPECTROSCOPY_LOCALIZER))
    return scans


def navigator_motion(population: Population, seed: int) -> Floats:
    """Make up the head's motion during the navigated T1, with a row for each navigator."""
    return made_up_motion(population, NAVIGATORS, NAVIGATOR_INTERVAL_S, np.random.default_rng([seed, 8]))


def with_setup(scans: list[Scan], faults: set[str], head_scale: float, seed: int) -> list[Scan]:
    """Give each scan a coil and a table position, with the mistakes that were asked for.

    A half coil and a partial slab last throughout, and the other mistakes begin at the last run of rest.
    """
    runs = [place for place, scan in enumerate(scans) if scan.kind == "bold"]
    last_rest = max((place for place in runs if "faces" not in scans[place].description), default=runs[-1])
    made = []
    for place, scan in enumerate(scans):
        begun = faults if place >= last_rest else set()
        scan = replace(scan, elements=_elements(scan, faults, begun), table_mm=_table_mm(scan, faults, begun))
        if scan.kind == "bold" and (
            "partial-slab" in faults or ("low-slab" in faults and place == last_rest)
        ):
            rows = round(LOW_BY_MM * head_scale / scan.voxel_mm[2])
            scan = replace(scan, images=partial(_raised, scan, rows, seed))
        made.append(_mistaken(scan, faults) if place == last_rest else scan)
    return made


def _elements(scan: Scan, faults: set[str], begun: set[str]) -> str:
    if "half-coil" in faults:
        return HALF_ELEMENTS
    if "coil-change" in begun:
        return CHANGED_ELEMENTS
    return CHOSEN_ELEMENTS.get(scan.kind, CHOSEN_FOR_EPI) if "auto-coil" in faults else ALL_ELEMENTS


def _table_mm(scan: Scan, faults: set[str], begun: set[str]) -> int:
    table_mm = TABLE_MM + TABLE_MOVE_MM if "table-moved" in begun else TABLE_MM
    if scan.description == SPECTROSCOPY_LOCALIZER:
        return table_mm + HBCD_SPECTROSCOPY_MM
    return table_mm + HBCD_TABLE_MM.get(scan.kind, 0) if "hbcd-table" in faults else table_mm


def _mistaken(scan: Scan, faults: set[str]) -> Scan:
    if "wrong-te" in faults:
        scan = replace(scan, te_s=0.037)
    if "wrong-tr" in faults:
        scan = replace(scan, tr_s=round(1.25 * scan.tr_s, 3))
    if "wrong-voxel" in faults:
        scan = replace(scan, affine=scan.affine @ np.diag([1.1, 1.1, 1.0, 1.0]))
    if "wrong-slices" in faults:
        whole, shape = scan.images, (*scan.shape[:2], scan.shape[2] - 1)
        scan = replace(
            scan,
            shape=shape,
            slice_times_s=(),
            images=lambda: ([image[:, :, 1:] for image in each] for each in whole()),
        )
    return scan


def _raised(scan: Scan, slices: int, seed: int) -> Iterator[list[Image]]:
    rng = np.random.default_rng([seed, 9])
    for images in scan.images():
        air = np.abs(rng.normal(0, NOISE, (*scan.shape[:2], slices))).astype(images[0].dtype)
        yield [np.concatenate([air, image[:, :, :-slices]], axis=2) for image in images]


def _navigators(like: Scan, population: Population, seed: int, with_poses: bool) -> Scan:
    params = navigator_motion(population, seed)
    affine = tilted_grid(NAVIGATOR_MATRIX, population.head_scale)
    phantom = Phantom(NAVIGATOR_MATRIX, affine, population.head_scale, np.random.default_rng([seed, 0]))
    turns = Rotation.from_euler("xyz", params[:, 3:]).as_rotvec()
    angles = np.linalg.norm(turns, axis=1, keepdims=True)
    poses = np.hstack([angles, turns / np.maximum(angles, 1e-12), params[:, :3]])
    return Scan(
        like.number,
        "anat-T1w",
        "navigator",
        NAVIGATOR_INTERVAL_S,
        NAVIGATORS,
        NAVIGATOR_MATRIX,
        affine,
        partial(phantom_images, phantom, params, 1, [seed, 10]),
        poses=tuple(map(tuple, poses.tolist())) if with_poses else (),
    )


def _weighted(phantom: Phantom, moves: Floats, with_dropouts: bool, seed: int) -> Iterator[list[Image]]:
    """Bright tissue is fluid, which loses most; and each direction dims the slices a little differently."""
    rng = np.random.default_rng([seed, 11])
    for index, b_value in enumerate(B_VALUES):
        signal = phantom.image(moves[index])
        slices = signal.shape[2]
        directed = 1 + 0.08 * np.sin(np.linspace(0, 3, slices) + rng.uniform(0, 2 * np.pi))
        image = SIGNAL * signal * np.exp(-b_value * DIFFUSIVITY_MM2_S * (0.4 + 0.6 * signal) * directed)
        if with_dropouts:
            for height in DROPPED.get(index, ()):
                image[:, :, int(height * slices)] *= 0.3
        yield [
            np.hypot(image + rng.normal(0, NOISE, image.shape), rng.normal(0, NOISE, image.shape)).astype(
                np.uint16
            )
        ]
