"""Encodings, vendors' rules and series choice, on simulated files with their headers edited."""

from dataclasses import replace

import gdcm
import numpy as np
import pydicom
import pytest
from pydicom import uid

from rtmotion.acquisition import Skipped, Trouble, Volume
from rtmotion.profiles.model import SeriesRules
from rtmotion.scanner.dicom.elements import parse_dicom
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.layouts.standard import age_years
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion_sim import sources
from rtmotion_sim.scans import Study
from rtmotion_sim.writers import WRITERS
from tests.support.scans import SMALL, centre_of_mass_mm, edited, only, scanner_files, trace


def read_all(files, finish=True, **selection):
    assembler, selection = Assembler(), Selection(**selection)
    arrivals = [a for file in files for a in assembler.add(read_dicom(file.data, selection), 0.0)]
    if finish:
        arrivals += assembler.finish()
    return arrivals


def assert_same_volumes(files, clean):
    ours, theirs = only(Volume, read_all(files)), only(Volume, read_all(clean))
    assert [volume.index for volume in ours] == [volume.index for volume in theirs] != []
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(a.data, b.data)
        assert a.affine == pytest.approx(b.affine)
        assert a.series.tr_s == b.series.tr_s


def in_syntax(file, syntax):
    def change(dataset):
        dataset.file_meta.TransferSyntaxUID = syntax
        if syntax == uid.ExplicitVRBigEndian:
            dataset.PixelData = np.frombuffer(dataset.PixelData, "u2").byteswap().tobytes()

    return edited(file, change)


def compressed(file, codec, folder):
    (folder / "plain").write_bytes(file.data)
    reader, change, writer = gdcm.ImageReader(), gdcm.ImageChangeTransferSyntax(), gdcm.ImageWriter()
    reader.SetFileName(str(folder / "plain"))
    assert reader.Read()
    change.SetTransferSyntax(gdcm.TransferSyntax(getattr(gdcm.TransferSyntax, codec)))
    change.SetInput(reader.GetImage())
    assert change.Change()
    writer.SetFileName(str(folder / "packed"))
    writer.SetFile(reader.GetFile())
    writer.SetImage(change.GetOutput())
    assert writer.Write()
    packed = pydicom.dcmread(folder / "packed")

    def take_pixels(dataset):
        dataset.file_meta.TransferSyntaxUID = packed.file_meta.TransferSyntaxUID
        dataset["PixelData"] = packed["PixelData"]

    return edited(file, take_pixels)


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge", "philips-classic", "uih"])
@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian, uid.DeflatedExplicitVRLittleEndian]
)
def test_uncompressed_transfer_syntaxes(layout, syntax):
    clean = scanner_files(layout=layout, volumes=2)
    assert_same_volumes([in_syntax(file, syntax) for file in clean], clean)


@pytest.mark.parametrize(
    "codec", ["RLELossless", "JPEGLosslessProcess14_1", "JPEGLSLossless", "JPEG2000Lossless"]
)
def test_compressed_pixels_are_decoded_and_damaged_ones_refused(tmp_path, codec):
    clean = scanner_files(volumes=2)
    packed = [compressed(file, codec, tmp_path) for file in clean]
    body = packed[0].data.rindex(b"\xe0\x7f\x10\x00") + 32
    damaged = packed[0].data[:body] + b"\xff" * 120 + packed[0].data[body + 120 :]
    with pytest.raises(Unreadable, match="cannot be decoded"):
        read_dicom(damaged, Selection())
    assert_same_volumes(packed, clean)


def test_a_file_with_no_preamble_or_meta_header():
    clean = scanner_files(volumes=2)

    def bare(file):
        data = in_syntax(file, uid.ImplicitVRLittleEndian).data
        return replace(file, data=data[data.index(b"\x08\x00\x05\x00") :])

    assert_same_volumes(map(bare, clean), clean)


def compare_with_pydicom(ours, theirs):
    compared = 0
    for tag, raw in list(theirs._dict.items()):
        if raw.VR == "SQ" or theirs[tag].VR == "SQ":
            items = zip(ours.items(Tag(tag, "SQ")), theirs[tag].value, strict=True)
            compared += sum(compare_with_pydicom(*pair) for pair in items)
        elif raw.is_raw and tag < 0x7FE00010:
            assert ours.raw(Tag(tag, "UN")) == (raw.value or b"")
            compared += 1
    return compared


@pytest.mark.filterwarnings("ignore")
def test_the_element_walker_finds_what_pydicom_finds_in_real_files(real_data):
    firsts = [
        min(folder.iterdir())
        for folder in (real_data / "dicom").iterdir()
        if folder.is_dir() and "parrec" not in folder.name and "truncated" not in folder.name
    ]
    assert (
        sum(
            compare_with_pydicom(parse_dicom(path.read_bytes()).header, pydicom.dcmread(path))
            for path in firsts
        )
        > 5000
    )


@pytest.mark.parametrize(
    ("stored", "attributes", "value"),
    [
        (np.uint16(60_000), {}, 60_000),
        (np.int16(-300), {"PixelRepresentation": 1}, -300),
        (np.uint16(0xF123), {"BitsStored": 12, "HighBit": 11}, 0x123),
        (np.uint16(0x0FFF), {"BitsStored": 12, "HighBit": 11, "PixelRepresentation": 1}, -1),
        (np.uint16(100), {"RescaleSlope": 2.5, "RescaleIntercept": -10}, 240),
    ],
)
def test_pixel_values(stored, attributes, value):
    def fill(dataset):
        dataset.PixelData = stored.tobytes() * (dataset.Rows * dataset.Columns)

    assert (read_all([edited(scanner_files(volumes=2)[0], fill, **attributes)])[0].data == value).all()


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge"])
@pytest.mark.parametrize(
    "axes", [(1, 2, 0), (0, 2, 1), (1, 0, 2)], ids=["sagittal", "coronal", "left-handed"]
)
def test_any_slice_orientation(layout, axes):
    scan = sources.phantom_scans([sources.Motion(trace(frames=2), 1.0)], SMALL, 1.0, 1, 0)[0]
    image = next(scan.images())[0]
    turned = image.transpose(axes)
    scan_turned = replace(
        scan, shape=turned.shape, affine=scan.affine[:, [*axes, 3]], images=lambda: iter([[turned]])
    )
    volume = read_all(WRITERS[layout](Study("abcdef"), scan_turned))[0]
    assert centre_of_mass_mm(volume.data, volume.affine) == pytest.approx(
        centre_of_mass_mm(image, scan.affine), abs=1e-3
    )


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "xa-classic", "ge", "philips-classic", "uih"])
@pytest.mark.parametrize("count", [2, 3])
def test_from_the_second_on_a_volume_is_given_the_moment_its_last_file_is(layout, count):
    files = scanner_files(layout=layout, volumes=3)
    last = count * len(files) // 3
    assert len(read_all(files[: last - 1], finish=False)) < count == len(read_all(files[:last], finish=False))


def test_ge_multiphase_s_tr_is_the_step_of_its_trigger_times():
    def multiphase(dataset):
        dataset[0x0019109C].value, dataset.ScanOptions = "epi", ["MP_GEMS"]
        volume, slice_ = divmod(dataset.InstanceNumber - 1, SMALL[2])
        dataset.RepetitionTime, dataset.TriggerTime = 1000, 1350 * volume + 50 * slice_

    volumes = read_all([edited(file, multiphase) for file in scanner_files(layout="ge", volumes=3)])
    assert [volume.series.tr_s for volume in volumes] == [1.35] * 3


def test_ge_research_echoes_are_told_apart_by_their_raw_image_numbers():
    def research(dataset):
        volume, within = divmod(dataset.InstanceNumber - 1, 3 * SMALL[2])
        dataset.add_new(0x001910A2, "SL", dataset.InstanceNumber)
        dataset.add_new(0x001910A9, "DS", 3)
        dataset[0x0019107E].value = dataset.EchoNumbers = 1
        dataset.InstanceNumber = volume * SMALL[2] + within % SMALL[2] + 1

    clean = scanner_files(layout="ge", volumes=2, echoes=3)
    files = [edited(file, research, EchoTime=14) for file in clean]
    first_echoes = [volume for volume in only(Volume, read_all(files[::-1])) if volume.echo == 0]
    for ours, theirs in zip(first_echoes, only(Volume, read_all(clean)), strict=True):
        np.testing.assert_array_equal(ours.data, theirs.data)


@pytest.mark.parametrize("layout", ["ge", "philips-classic", "xa-classic"])
def test_files_stripped_of_private_and_temporal_attributes_are_counted_by_position(layout):
    clean = scanner_files(layout=layout, volumes=3)
    gone = dict.fromkeys(
        ["NumberOfTemporalPositions", "TemporalPositionIdentifier", "SeriesDescription", "PatientAge"]
    )

    def strip(dataset):
        dataset.remove_private_tags()
        dataset.RepetitionTime = 800
        if layout == "xa-classic":
            dataset.InstanceNumber += SMALL[2] * (dataset.AcquisitionNumber - 1)

    assert_same_volumes([edited(file, strip, **gone) for file in clean], clean)


def test_counting_never_mixes_volumes_across_a_lost_slice():
    files = [
        edited(file, pydicom.Dataset.remove_private_tags)
        for file in scanner_files(layout="philips-classic", volumes=3)
    ]
    assert [type(arrival) for arrival in read_all(files[1:])] == [Trouble]


@pytest.mark.parametrize("anonymised", [False, True])
def test_a_stopped_xa_scan_s_short_last_file_is_not_a_volume(anonymised):
    def stop(dataset):
        del dataset.PerFrameFunctionalGroupsSequence[9:]
        dataset.NumberOfFrames = 9
        if anonymised:
            dataset.remove_private_tags()

    first, last = scanner_files(layout="xa-enhanced", volumes=2)
    assert [type(arrival) for arrival in read_all([first, edited(last, stop)])] == [Volume, Trouble]


def renamed_sequence(old, new):
    return lambda dataset: setattr(dataset[0x00291020], "value", dataset[0x00291020].value.replace(old, new))


def asl_with_a_stub_after_its_protocol(dataset):
    renamed_sequence(b"ep2d_bold", b"ep2d_pasl")(dataset)
    dataset[0x00291020].value += b"### ASCCONV BEGIN ###\n"


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOCO", "MOSAIC"]}, "motion-corrected"),
        ({"SeriesDescription": "MoCoSeries"}, "motion-corrected"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "DIFFUSION", "MOSAIC"]}, "diffusion"),
        ({"ImageType": ["DERIVED", "PRIMARY", "M", "TTEST", "MOSAIC"]}, "derived"),
        ({"SequenceName": "epse2d1_64"}, "spin-echo"),
        ({"SequenceName": "*fm2d2r", "ScanningSequence": "GR"}, "field map"),
        (
            {"SequenceName": "*tfl3d1_16", "ScanningSequence": ["GR", "IR"], "SeriesDescription": "T1w"},
            "anatomy",
        ),
        ({"change": renamed_sequence(b"ep2d_bold", b"tgse_pasl")}, "spin labelling"),
        ({"change": asl_with_a_stub_after_its_protocol}, "spin labelling"),
        ({"ImageComments": "Single-band reference"}, "SBRef"),
        ({"SOPClassUID": "1.3.12.2.1107.5.9.1", "PixelData": None}, "not an MR image"),
        ({"RepetitionTime": None}, "--tr"),
    ],
)
def test_what_is_not_bold_is_skipped_once_with_its_reason(attributes, reason):
    (skipped,) = read_all([edited(file, **attributes) for file in scanner_files(volumes=2)])
    assert reason in skipped.reason


@pytest.mark.parametrize("description", ["face_localizer", "Basler task", "rest_phase2", "", None])
def test_a_description_alone_does_not_turn_bold_away(description):
    assert (
        len(
            only(
                Volume,
                read_all([edited(file, SeriesDescription=description) for file in scanner_files(volumes=2)]),
            )
        )
        == 2
    )


def test_profile_rules_and_all_series_override_the_choice():
    files = scanner_files(volumes=2, extras=True)

    def tracked(**selection):
        return {volume.series.number for volume in only(Volume, read_all(files, **selection))}

    assert tracked() == {3}
    assert tracked(rules=SeriesRules(include=("*sbref",))) == {2, 3}
    assert tracked(rules=SeriesRules(exclude=("TASK-REST",))) == set()
    assert tracked(all_series=True) == {1, 2, 3, 4}


def test_an_unmarked_single_volume_is_not_a_run():
    files = [
        edited(file, pydicom.Dataset.remove_private_tags)
        for file in scanner_files(layout="philips-classic", volumes=2)
    ]
    assert [type(arrival) for arrival in read_all(files[: SMALL[2]])] == [Skipped]


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("030Y", 30),
        ("018M", 1.5),
        ("42", 42),
        ("010W", 70 / 365.25),
        ("003D", 3 / 365.25),
        ("***", None),
        ("0Y", None),
        ("000Y", None),
        ("", None),
    ],
)
def test_ages(text, years):
    assert age_years(text) == pytest.approx(years)


@pytest.mark.parametrize(
    ("attributes", "limit"),
    [({"Rows": 60_000, "Columns": 60_000}, "matrix"), ({"AcquisitionNumber": 10**8}, "100,000 volumes")],
)
def test_past_a_limit_a_file_is_refused_by_its_header(attributes, limit):
    with pytest.raises(Unreadable, match=limit):
        read_all([edited(scanner_files(volumes=2)[0], **attributes)])


def test_text_in_the_file_s_own_character_set():
    file = edited(scanner_files(volumes=2)[0], SpecificCharacterSet="ISO_IR 144", SeriesDescription="покой")
    assert "покой".encode("iso8859-5") in file.data
    assert read_all([file])[0].series.description == "покой"
