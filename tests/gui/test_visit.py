"""A whole visit on the dashboard, with a real daemon."""

from rtmotion.profiles.library import user_folder
from rtmotion.session.commands import AcceptDoubt
from tests.support.scans import land, scanner_files, today, written
from tests.support.visits import VISIT


def cells(table, column):
    return [table.item(place, column).text() for place in range(table.rowCount())]


def test_the_operator_sees_each_series_its_set_up_and_what_is_missing(start_daemon, open_dashboard, until):
    scans = "".join(f"[[scans]]\nname = '{name}'\n" for name in ("rest", "<b>faces", "dwi"))
    written(user_folder("study") / "ours.toml", scans)
    daemon = start_daemon("--study", "ours", "--goal", 0.1)
    window = open_dashboard(daemon.endpoint)
    head, views, lists = window.cards.head, window.views, window.lists
    files = scanner_files(fault=("half-coil", "dropout", "no-task"), date=today(), **VISIT)

    land(files[:1], daemon.inbox)
    until(lambda: window.banner.bars and "half of the head coil" in window.banner.bars[0].message)
    assert (lists.timeline.isVisible(), cells(lists.timeline, 2)) == (True, ["localizer"])

    land(files[1:13], daemon.inbox)
    until(lambda: window.scan.series.text().endswith("navigator 12 of 24"))
    assert (head.words.text(), "mm a minute" in head.advice.text(), views.side.isVisible()) == (
        "● Anatomy",
        True,
        True,
    )

    land(files[13:-20], daemon.inbox)
    until(lambda: len(window.link.state.runs) == 2 and window.link.state.runs[1].end)
    until(lambda: window.cards.goal.advice.text() == "Still to scan: <b>faces, dwi")
    assert views.fd.isVisible()

    land(files[-20:-16], daemon.inbox)
    until(lambda: head.words.text() == "▲ Slices dropped out")
    assert head.advice.text().startswith("1 of 4 volumes bad")
    assert [axis.tolist() for axis in views.side.dropouts.getData()] == [[4, 4], [7, 9]]
    goal = window.cards.goal
    assert (goal.words.text(), goal.advice.text()[:14]) == ("● Goal met: finish the run", "Let it finish:")
    assert cells(lists.checklist, 0) == ["▲ departs", "○ missing", "▲ departs"]
    (half_coil,) = window.link.state.totals.doubts
    window.ask(AcceptDoubt(half_coil.id))
    until(lambda: cells(lists.checklist, 0) == ["○ missing", "● under way", "✔ done"])
    assert cells(lists.timeline, 1) == list("12345678")
    window.scan.next.click()
    assert "Still missing: <b>faces." in window.next.summary.text()
    summary = window.next.summary
    until(lambda: summary.height() >= summary.heightForWidth(summary.width()))
