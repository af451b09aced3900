from dataclasses import replace

import numpy as np
import pytest

from rtmotion import RtmotionError, coils
from rtmotion.acquisition import Series, Skipped, Stated, Volume
from rtmotion.kinds import Role
from rtmotion.motion.quality.coverage import share_at_the_top
from rtmotion.offline.draft_study import draft_study
from rtmotion.scanner.reading import read_file
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.finished_folder import files_under
from rtmotion.session import commands as cmd
from rtmotion.session.text.bars import bars_of
from rtmotion.session.verdict.setup.checks import CUT_SHARE, check_setup
from tests.support.scans import SMALL, Head, Recorder, arrivals_in, only
from tests.support.visits import monitored, setup_alerts, study_of, visit_arrivals

HEAD = Head(SMALL)


def scan(number, name="rest", role=Role.RUN, elements="", tr_s=2.0, **stated):
    stated = Stated(elements=coils.coil_elements(elements), **stated)
    series = Series(str(number), "study", number, name, tr_s, role=role, stated=stated)
    return Volume(series, 0, HEAD.at(), HEAD.affine) if role is Role.RUN else Skipped(series, "not BOLD")


@pytest.mark.parametrize(
    ("fault", "layout", "words"),
    [
        (
            "half-coil",
            "mosaic",
            "Series 1 (localizer): Only half of the head coil was in use (HC2,4,6,7;NC2). Check",
        ),
        ("half-coil", "xa-enhanced", "Series 1 (localizer): Only half"),
        ("coil-change", "mosaic", "from HC1-7;NC1,2 in series 6 to HC1-6;NC1,2. Unless that was meant"),
        ("table-moved", "xa-enhanced", "The table had moved 30 mm since series 6. Check"),
        ("wrong-te", "mosaic", "Series 7 (func-bold_task-rest_run-02): TE was 37 ms; series 6 had 30. Check"),
        ("wrong-tr", "mosaic", "TR was 1 s; series 6 had 0.8."),
        ("wrong-voxel", "mosaic", "Voxel size was"),
        ("wrong-slices", "mosaic", "Slice count was 15; series 6 had 16."),
        ("low-slab", "mosaic", "ran off the top of the slices. If the whole brain is wanted, move"),
    ],
)
def test_each_mistake_gives_its_one_alert(fault, layout, words):
    (message,) = setup_alerts(monitored(visit_arrivals(fault, layout=layout)))
    assert words in message


def test_a_half_coil_is_told_at_the_localizer_and_stands_until_it_is_mended():
    recorder = Recorder("adult").take([scan(1, "scout", Role.OTHER, "HEP")])
    assert "setup" in recorder.state.raised
    recorder.take([scan(2, elements="HEP"), scan(3, "x_SBRef", Role.BY_PRODUCT, "HEA;HEP")])
    assert "setup" in recorder.state.raised
    recorder.take([scan(4, elements="HEA;HEP")])
    assert recorder.alerts("setup") == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("text", "is_half"),
    [
        *((text, True) for text in ("HEA", "T:HEP", "HC2,4,6,7", "HC2,4,6,7;NC2", "HC1,3,5;NC1", "HE2,4")),
        *(
            (text, False)
            for text in ("C:HEA;HEP", "HC1-7", "HC3-7;NC1", "HC3-6", "HE1-4;NE1,2", "BC", "A32", "", "?")
        ),
    ],
)
def test_which_elements_are_half_of_a_coil(text, is_half):
    elements = coils.coil_elements(text)
    assert coils.is_half(elements) == is_half
    assert coils.elements_text(elements) == text.rpartition(":")[2].strip("?")


def test_what_scanners_and_protocols_do_on_purpose_is_no_alarm():
    arrivals = [
        scan(1, "T1w", Role.OTHER, "HC1-7;NC1,2", table_mm=-1250),
        scan(2, "B0 calibration", Role.OTHER, "BC", table_mm=-1251),
        scan(3, "rest_mb4", elements="HC1-7", te_ms=30.0, phase_encoding="AP"),
        scan(4, "rest_mb8", elements="HC1-7", tr_s=0.8, te_ms=37.0),
        scan(5, "rest_mb4", te_ms=30.2, phase_encoding="PA"),
        scan(6, "", tr_s=1.0),
        scan(7, "", tr_s=3.0),
    ]
    assert setup_alerts(monitored(arrivals)) == []


@pytest.mark.parametrize(
    "again", ["rest", "Rest 2", "rest2", "rest_repeat", "rest_redo2", "rest_rpt", "rest_retry"]
)
def test_a_repeat_is_known_by_its_name_less_its_number(again):
    (message,) = setup_alerts(monitored([scan(1, "rest", te_ms=30.0), scan(2, again, te_ms=37.0)]))
    assert "TE was 37 ms; series 1 had 30." in message


def test_a_study_s_word_is_checked_where_the_header_has_it(tmp_path):
    text = """[[scans]]
    series = "*rest*"
    tr_s = 2
    te_ms = 37
    voxel_mm = [3, 3, 3.3]
    phase_encoding = "P >> A"
    coil_elements = "hep"
    """
    stated = {"voxel_mm": (3.0, 3.0, 3.0), "spacing_mm": 3.3, "elements": "HEP"}
    arrivals = [
        scan(1, "scout", Role.OTHER, "HEP"),
        scan(2, "SE_rest_AP", Role.OTHER, "HEP", tr_s=8.0),
        scan(3, te_ms=30.0, phase_encoding="AP", **stated),
        scan(4, te_ms=37.0, phase_encoding="PA", **stated),
        scan(5, phase_encoding="AP/PA", voxel_mm=(3.3, 3.0, 3.0)),
    ]
    state = monitored(arrivals, study_of(text, tmp_path))
    (message,) = setup_alerts(state)
    assert "TE was 30 ms; the study expects 37. Phase encoding was AP; the study expects PA." in message
    assert check_setup(state)[-1].unchecked == ["coil", "table", "TE", "phase encoding"]


def test_a_study_that_is_chosen_later_is_checked_against_what_has_been_scanned():
    recorder = Recorder("infant").take([scan(1, voxel_mm=(2.0, 2.0, 2.0))])
    recorder.obey(cmd.ChangeSettings(study="hbcd"))
    assert "TR was 2 s; the study expects 1.725." in recorder.state.raised["setup"].message


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("pa", "PA"),
        ("A>>P", "AP"),
        ("anterior to posterior", "AP"),
        ("j-", "AP"),
        ("H-F", "SI"),
        ("ap or pa", None),
        ("AP/PA", "AP/PA"),
        ("i", None),
    ],
)
def test_a_direction_is_read_as_people_write_it(written, meant, tmp_path):
    text = f"[[scans]]\nphase_encoding = '{written}'"
    if meant:
        assert study_of(text, tmp_path).scans[0].phase_encoding == meant
    else:
        with pytest.raises(RtmotionError, match="Give one of AP, PA"):
            study_of(text, tmp_path)


def test_the_top_of_the_head_is_found_however_the_volume_is_stored():
    head = Head((40, 40, 30))
    image, flip = head.at(), np.diag([1.0, 1.0, -1.0, 1.0])
    for cut, is_cut in ((image, False), (image[:, :, :-9], True), (image[:, :, 9:], False)):
        stored = [
            (cut, head.affine),
            (cut[:, :, ::-1], head.affine @ flip),
            (cut.T, head.affine[:, [2, 1, 0, 3]]),
        ]
        assert [share_at_the_top(*pair) > CUT_SHARE for pair in stored] == [is_cut] * 3
    assert share_at_the_top(image[:, :, 10:20], head.affine) is None


def test_a_real_head_that_is_cut_is_told(real_data):
    first = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-reversed-slices"))[0]
    assert "off the top" in setup_alerts(monitored([replace(first, data=first.data[:, :, :-6])]))[0]


@pytest.mark.parametrize(
    ("case", "coil", "elements", "table_mm", "direction"),
    [
        ("siemens-mosaic-realtime-long-trio", "", "HEA;HEP", -1289, "AP"),
        ("siemens-mosaic-multi-echo", "", "HEA;HEP", -1287, "PA"),
        ("siemens-xa30-enhanced-multiband", "HeadNeck_64", "HC1-6", -1250, "AP"),
        ("siemens-xa30-classic-split-series", "HeadNeck_64", "HC3-7;NC1", -1250, "AP"),
        ("skip-siemens-mosaic-diffusion", "", "HE1-4;NE1,2", -1226, "AP"),
        ("ge-hyperband", "48HA", "", None, "AP/PA"),
        ("philips-classic-short", "", "", None, "AP/PA"),
    ],
)
def test_what_real_headers_state(real_data, case, coil, elements, table_mm, direction):
    found = read_file(files_under(real_data / "dicom" / case)[0], Selection()).series.stated
    assert (found.coil, coils.elements_text(found.elements)) == (coil, elements)
    assert (found.table_mm, found.phase_encoding) == (table_mm, direction)


def test_where_only_a_coil_s_name_is_stated_its_change_is_told():
    names = ("48HAP", "BODY", "48HAP", "48HP")
    (message,) = setup_alerts(monitored([scan(number, coil=name) for number, name in enumerate(names)]))
    assert "from 48HAP in series 0 to 48HP" in message


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced"])
def test_hbcd_s_table_the_scanner_s_choice_of_coil_and_a_partial_slab_raise_nothing(layout, tmp_path):
    on_purpose = ("hbcd-table", "auto-coil", "partial-slab")
    unknown = monitored(visit_arrivals(*on_purpose, layout=layout))
    (message,) = setup_alerts(unknown)
    assert "off the top" in message
    assert {seen.stated.table_mm + 1250 for seen in unknown.series.values()} == {0, 6, 14}
    text, remarks = draft_study(unknown)
    assert ("coil_elements" in text, text.count("partial_coverage = true"), len(remarks)) == (False, 2, 3)
    study = study_of(text, tmp_path)
    state = monitored(visit_arrivals(*on_purpose, layout=layout, seed=1), study)
    assert ([alert for alert in state.alerts if alert.state == "raised"], state.totals.doubts) == ([], [])


@pytest.mark.parametrize(
    ("visit", "moves"),
    [
        ("T1w:0 fmap:6 rest:6 rest:6 dwi:0 fmap:6 rest:6 mrs:14", []),
        ("rest:0 T1w:9 rest:30", ["had moved 30 mm since series 1"]),
        ("fmap:0 T1w:30 rest:30 rest:30", ["had moved 30 mm since series 1"]),
        ("rest:0 fmap:30", ["moved 30 mm before its field map"]),
        ("fmap:0 rest:0 fmap:30 rest:30", []),
        ("fmap_dwi:0 dwi:0 rest:6 fmap:6", []),
    ],
)
def test_only_a_move_of_the_table_between_a_run_and_its_like_or_its_field_maps_matters(visit, moves):
    pairs = enumerate((each.split(":") for each in visit.split()), 1)
    arrivals = [
        scan(number, name, Role.RUN if name == "rest" else Role.OTHER, table_mm=float(mm))
        for number, (name, mm) in pairs
    ]
    told = setup_alerts(monitored(arrivals))
    assert len(told) == len(moves)
    assert all(words in message for words, message in zip(moves, told, strict=True))


def test_a_mistake_keeps_its_bar_until_it_is_seen_mended_and_comes_back_if_it_does():
    recorder, bars = Recorder("adult"), []
    for number, elements in enumerate(("HEP", "BC", "HEP", "", "HEA;HEP", "HEP"), 1):
        recorder.take([scan(number, f"scout {'abcdef'[number - 1]}", Role.OTHER, elements)])
        bars.append([bar.message[:8] for bar in bars_of(recorder.state)])
    assert bars == [["Series 1"]] * 4 + [[], ["Series 6"]]
    assert recorder.alerts("setup") == ["raised", "cleared", "raised"]


def test_new_field_maps_mend_a_move_of_the_table_and_leave_another_mistake_standing():
    first = [scan(1, "fmap", Role.OTHER, table_mm=0.0), scan(2, table_mm=0.0, te_ms=30.0)]
    recorder = Recorder("adult").take([*first, scan(3, table_mm=30.0, te_ms=37.0)])
    assert len(bars_of(recorder.state)) == 2
    recorder.take([scan(4, "fmap", Role.OTHER, table_mm=30.0)])
    assert ["TE was 37" in bar.message for bar in bars_of(recorder.state)] == [True]
