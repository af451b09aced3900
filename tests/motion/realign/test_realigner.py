import nibabel
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage

from rtmotion import Realigner, RtmotionError
from rtmotion.acquisition import Volume
from rtmotion_sim.phantom import head_pose
from rtmotion_sim.scans import tilted_grid
from tests.support.scans import Head, arrivals_in, only, trace

MM = np.array([1, 1, 1, 50, 50, 50])
SMALL_MOVE = (0.4, -0.3, 0.5, 0.006, -0.004, 0.008)


def error_mm(params, truth):
    return np.abs((np.asarray(params) - truth) * MM).sum(axis=-1)


def fd_mm(params):
    return error_mm(params[1:], params[:-1])


def track_all(volumes, affine):
    realigner = Realigner(volumes[0], affine)
    poses = [realigner.track(volume) for volume in volumes]
    assert all(pose.converged for pose in poses)
    return np.array([pose.params for pose in poses])


@pytest.fixture
def head():
    return Head()


@pytest.mark.parametrize(("name", "spm_error_mm"), [("small-moves", 0.022), ("jerks", 0.031)])
def test_known_motion_is_found_as_well_as_spm_finds_it(real_data, name, spm_error_mm):
    image = nibabel.load(real_data / f"motion/known-{name}.nii.gz")
    truth = np.loadtxt(real_data / f"motion/known-{name}.truth.tsv", skiprows=1)
    params = track_all(np.moveaxis(image.get_fdata(), 3, 0), image.affine)
    assert error_mm(params, truth).mean() <= spm_error_mm


def test_fd_of_a_real_run_agrees_with_afni_and_spm(real_data):
    name = "siemens-mosaic-realtime-long-trio"
    volumes = only(Volume, arrivals_in(real_data / "dicom" / name))
    peers = [
        fd_mm(np.loadtxt(real_data / f"motion/{name}.{tool}.tsv", skiprows=1)) for tool in ("afni", "spm")
    ]
    ours = fd_mm(track_all([volume.data for volume in volumes], volumes[0].affine))
    assert np.abs(ours - np.mean(peers, axis=0)).mean() <= 0.012


def test_a_real_head_is_followed_through_jumps_of_20_mm_and_20_degrees(real_data):
    image = nibabel.load(real_data / "motion/known-jerks.nii.gz")
    reference, affine, rng = np.asarray(image.dataobj[..., 0], float), image.affine, np.random.default_rng(0)
    centre = apply_affine(affine, (np.array(reference.shape) - 1) / 2)
    for shift, turn in rng.normal(size=(4, 2, 3)):
        truth = np.r_[20 * shift / np.linalg.norm(shift), np.radians(20) * turn / np.linalg.norm(turn)]
        moved = ndimage.affine_transform(reference, np.linalg.inv(head_pose(truth, centre) @ affine) @ affine)
        assert error_mm(track_all([reference, moved], affine)[1], truth) < 0.1


def test_a_real_head_that_turned_25_degrees_mid_run_is_picked_up_again(real_data):
    volumes = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-reversed-slices"))
    realigner = Realigner(volumes[0].data, volumes[0].affine)
    poses = [realigner.track(volume.data) for volume in volumes]
    assert not poses[1].converged  # the head moved while this one was acquired
    assert all(pose.converged for pose in poses[3:])
    first, affine = volumes[0].data.astype(float), volumes[0].affine
    back = ndimage.affine_transform(
        volumes[-1].data, np.linalg.inv(affine) @ poses[-1].matrix @ affine, order=1
    )
    inside = (first > first.mean()) & (back > 0)
    assert np.corrcoef(back[inside], first[inside])[0, 1] > 0.85


def test_a_phantom_s_motion_is_recovered(head):
    truth = trace("child", 60)
    assert error_mm(track_all([head.at(*row) for row in truth], head.affine), truth).mean() < 0.05


def test_a_noisy_run_is_followed_better_than_the_usual_number_of_points_would_follow_it(monkeypatch):
    head, rng = Head((72, 72, 40)), np.random.default_rng(0)
    still = head.at()
    volumes = [np.abs(still + 50 * rng.standard_normal(still.shape, np.float32)) for _ in range(40)]
    false_mm = fd_mm(track_all(volumes, head.affine)).mean()
    monkeypatch.setattr("rtmotion.motion.realign.template.NOISY_MISFIT", 1.0)
    assert false_mm < 0.92 * fd_mm(track_all(volumes, head.affine)).mean()


def test_the_matrix_takes_a_point_of_the_head_to_where_it_now_is(head):
    reference = head.at()
    pose = Realigner(reference, head.affine).track(head.at(*SMALL_MOVE))
    centre = apply_affine(head.affine, (np.array(reference.shape) - 1) / 2)
    assert pose.matrix == pytest.approx(head_pose(pose.params, centre), abs=1e-9)


@pytest.mark.parametrize(
    "store",
    [
        lambda image: np.ascontiguousarray(image),
        lambda image: np.asfortranarray(image, np.float64),
        lambda image: image.astype(">i2"),
        lambda image: (image * 40).astype(np.uint16),
        lambda image: np.where(image < 15, np.nan, image),
    ],
    ids=["c-order", "float64", "big-endian", "full-16-bit", "nan-background"],
)
def test_the_way_an_array_is_stored_does_not_matter(head, store):
    params = track_all([store(head.at()), store(head.at(*SMALL_MOVE))], head.affine)
    assert error_mm(params[1], SMALL_MOVE) < 0.06


def test_parameters_are_in_scanner_axes_whatever_the_order_of_the_array_s(head):
    images = [nibabel.Nifti1Image(head.at(*pose), head.affine) for pose in ((), SMALL_MOVE)]
    turned = [image.as_reoriented([[2, -1], [0, 1], [1, 1]]) for image in images]
    params = track_all([np.asarray(image.dataobj) for image in turned], turned[0].affine)
    assert error_mm(params[1], SMALL_MOVE) < 0.06


@pytest.mark.parametrize(
    ("make", "move", "bound_mm"),
    [
        (Head, (12, -12, 10, *np.radians([12, -11, 12])), 0.2),
        (lambda: Head(scale=0.55, affine=tilted_grid((56, 56, 34), 1.0)), (2, 1, -2, 0.03, 0.02, -0.04), 0.2),
        (
            lambda: Head((56, 56, 13), affine=tilted_grid((56, 56, 34), 1.0)),
            (1, 1, 1.5, 0.01, 0.01, 0.02),
            0.2,
        ),
    ],
    ids=["jump", "infant-in-an-adult-field", "slab"],
)
def test_hard_cases_are_tracked(make, move, bound_mm):
    head = make()
    assert error_mm(track_all([head.at(), head.at(*move)], head.affine)[1], move) < bound_mm


def torn(head, shift_mm):
    image = head.at()
    image[:, :, 1::2] = head.at(shift_mm, shift_mm / 2, 0, 0, 0, shift_mm / 50)[:, :, 1::2]
    return image


@pytest.mark.parametrize(
    "first",
    [
        lambda head: 3 * head.at(),
        lambda head: head.at() ** 1.5,
        lambda head: torn(head, 2),
        lambda head: torn(head, 6),
    ],
    ids=["bright", "bright-with-other-contrast", "moved-2-mm", "moved-6-mm"],
)
def test_a_poor_first_volume_costs_one_frame_at_most_and_leaves_later_fd_right(head, first):
    realigner, truth = Realigner(first(head), head.affine), trace("adult", 12)
    poses = [realigner.track(head.at(*row)) for row in truth][1:]
    assert all(pose.converged for pose in poses)
    assert np.abs(fd_mm(np.array([pose.params for pose in poses])) - fd_mm(truth[1:])).max() < 0.06


def dimmed(image, where, factor):
    image[where] *= factor
    return image


MOVES = np.array([[0.8, -0.5, 1, 0.01, 0, 0.01], [0.8, -0.4, 1, 0.01, 0, 0.01], [1.5, 0, 2, 0.03, 0, 0.01]])


def after(first, head):
    """The poses of three sound volumes, once the first has been given as the reference and as a volume."""
    realigner = Realigner(first, head.affine)
    realigner.track(first)
    return [realigner.track(head.at(*move)) for move in MOVES]


@pytest.mark.parametrize(
    "spoil",
    [
        np.zeros_like,
        lambda image: np.full_like(image, np.nan),
        lambda image: np.random.default_rng(0).rayleigh(8, image.shape),
        lambda image: 1e30 * image,
    ],
    ids=["blank", "nan", "noise", "overflowing"],
)
def test_a_reference_with_no_head_gives_way_to_the_first_volume_that_has_one(head, spoil):
    new, *later = after(spoil(head.at()), head)
    assert not new.converged
    assert new.reason.startswith("the reference cannot be used")
    for pose, move in zip(later, MOVES[1:], strict=True):
        since = head_pose(move, np.zeros(3)) @ np.linalg.inv(head_pose(MOVES[0], np.zeros(3)))
        assert pose.converged
        assert head_pose(pose.params, np.zeros(3)) == pytest.approx(since, abs=0.03)


@pytest.mark.parametrize(
    ("where", "factor"),
    [
        (np.s_[:, :, :17], 0.05),
        (np.s_[:, :, 17:], 0.8),
        (np.s_[:, :, 17:], np.nan),
        (np.s_[:, :28], 0.5),
        (np.s_[:, :, 12:17], 0.7),
    ],
    ids=["half-dark", "half-dim", "half-nan", "front-dim", "dim-slices"],
)
def test_a_reference_that_is_partly_dark_is_blamed_and_gives_no_pose(head, where, factor):
    for pose in after(dimmed(head.at(), where, factor), head):
        assert not pose.converged
        assert pose.reason.startswith("the reference is faulty: part of the head is dark")


@pytest.mark.parametrize(
    "first",
    [
        lambda head: torn(head, 24),
        lambda head: 1e7 * head.at(),
        lambda head: np.minimum(3 * head.at(), 1400),
        lambda head: head.at() ** 3,
        lambda head: 2000 - head.at(),
        lambda head: head.at() * np.linspace(0.4, 1.6, 56)[:, None],
    ],
    ids=["torn", "very-bright", "saturated", "other-contrast", "inverted", "other-coil"],
)
def test_a_reference_that_matches_nothing_is_blamed_once_two_volumes_agree(head, first):
    poses = after(first(head), head)
    assert not any(pose.converged for pose in poses)
    assert all(pose.reason.startswith("the reference is faulty") for pose in poses[1:])


@pytest.mark.parametrize("sound_before", [0, 1])
def test_volumes_that_go_dark_and_stay_so_are_blamed_themselves_and_given_no_pose(head, sound_before):
    realigner = Realigner(head.at(), head.affine)
    assert all(realigner.track(head.at()).converged for _ in range(sound_before))
    for move in MOVES:
        pose = realigner.track(dimmed(head.at(*move), np.s_[:, :, 17:], 0.78))
        assert not pose.converged
        assert "faulty" not in pose.reason
    assert error_mm(realigner.track(head.at(*SMALL_MOVE)).params, SMALL_MOVE) < 0.06


def test_a_reference_that_was_blamed_for_odd_volumes_is_cleared_by_a_sound_one(head):
    realigner = Realigner(head.at(), head.affine)
    assert "faulty" in [realigner.track(head.at() ** 3) for _ in range(2)][-1].reason
    pose = realigner.track(head.at(*SMALL_MOVE))
    assert pose.converged
    assert error_mm(pose.params, SMALL_MOVE) < 0.06


@pytest.mark.parametrize(
    "spoil",
    [
        np.zeros_like,
        lambda image: np.full_like(image, np.nan),
        lambda image: np.random.default_rng(0).uniform(0, 900, image.shape),
        lambda image: image[:, ::-1, ::-1],
        lambda image: dimmed(image, np.s_[:, :, 12:16], 0.05),
        lambda image: dimmed(image, np.s_[:, :, 12:17], 0.7),
        lambda image: dimmed(image, np.s_[:, :, 17:], 0),
        lambda image: dimmed(image, np.s_[20:40, 10:26, 8:20], 0.1),
    ],
    ids=["blank", "nan", "noise", "other-head", "dark-slices", "dim-slices", "half-gone", "dark-region"],
)
def test_a_spoilt_volume_is_right_or_refused_and_the_next_is_tracked(head, spoil):
    realigner = Realigner(head.at(), head.affine)
    spoilt = realigner.track(spoil(head.at(*SMALL_MOVE)))
    assert error_mm(spoilt.params, SMALL_MOVE) < 0.15 if spoilt.converged else spoilt.reason
    after = realigner.track(head.at(*SMALL_MOVE))
    assert after.converged
    assert error_mm(after.params, SMALL_MOVE) < 0.06


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((32, 32, 16)),
        np.random.default_rng(0).normal(500, 50, (32, 32, 16)),
        np.tile(np.arange(32) % 8 == 0, (32, 16, 1)).transpose(0, 2, 1) * 900.0,
        np.pad(np.ones((16, 16, 16)), ((8, 8), (0, 0), (0, 0))) * 900,
        np.ones((32, 32, 2)),
    ],
    ids=["blank", "noise", "stripes", "a-wall", "two-slices"],
)
def test_an_image_with_no_anatomy_is_never_called_still(image):
    pose = Realigner(image, np.diag([3.0, 3, 3, 1])).track(image)
    assert not pose.converged
    assert pose.reason


def test_wrong_shapes_and_affines_are_named(head):
    with pytest.raises(RtmotionError, match="one 3D volume"):
        Realigner(np.ones((4, 4)), np.eye(4))
    with pytest.raises(RtmotionError, match="invertible"):
        Realigner(head.at(), np.zeros((4, 4)))
    with pytest.raises(RtmotionError, match="shape"):
        Realigner(head.at(), head.affine).track(np.ones((8, 8, 8)))
