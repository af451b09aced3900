"""`rtmotion watch`."""

import sys
from dataclasses import replace
from pathlib import Path

from rtmotion.alert_kinds import AlertKind
from rtmotion.cli.options import DEFAULT_OUT, Tracking
from rtmotion.cli.processes import start_command, stop_command, stop_on_signals
from rtmotion.errors import RtmotionError
from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint

NO_SECRET = (
    "The site's secret cannot be saved, so after a restart rtmotion cannot tell one patient from another. "
    "Give this user a home folder that it can write in, or set XDG_CONFIG_HOME."
)


def watch(
    folder: Path,
    /,
    *,
    out: Path = DEFAULT_OUT,
    endpoint: str = DEFAULT_ENDPOINT,
    gui: bool = False,
    keys: Path | None = None,
    dicom_port: int | None = None,
    dicom_host: str = "127.0.0.1",
    dicom_caller: list[str] | None = None,
    station: str = "",
    tracking: Tracking | None = None,
) -> None:
    """Monitor the scans that arrive in a folder. Stop with Ctrl-C.

    Parameters
    ----------
    folder
        Where the scanner exports to, at any depth. It is only ever read.
    out
        Each session gets a folder under this one.
    endpoint
        Where events are published. Commands use the next port.
    gui
        Open the dashboard too. Closing it does not stop the recording.
    keys
        The daemon's folder from `rtmotion keys`, needed to listen beyond this computer.
    dicom_port
        Also receive DICOM by C-STORE on this port.
    dicom_host
        The address on which to receive DICOM.
    dicom_caller
        An AE title that may send. Repeat it for each.
    station
        Take only this scanner's files, where several export to one folder. It is the station name in the headers.
    """
    stop = stop_on_signals()
    from platformdirs import user_config_path

    from rtmotion.acquisition import Trouble
    from rtmotion.cli.plain_text import closing_lines
    from rtmotion.cli.terminal_view import TerminalView
    from rtmotion.daemon.loop import Daemon, Inputs
    from rtmotion.daemon.recording_options import RecordingOptions
    from rtmotion.output.images.amplitude_record import no_map_lines
    from rtmotion.scanner.identity import site_secret
    from rtmotion.scanner.sources.cstore.receiver import ReceiverSettings
    from rtmotion.stream.cards import Card, showing
    from rtmotion.stream.keys import load_keys

    if dicom_caller and dicom_port is None:
        raise RtmotionError("--dicom-caller is for the receiver, which is off. Add --dicom-port.")
    options, selection, exports = (tracking or Tracking()).resolve()
    secret = site_secret(user_config_path("rtmotion") / "site.secret")
    selection = replace(selection, secret=secret or selection.secret)
    address, own_keys = Endpoint.parse(endpoint), load_keys(keys) if keys else None
    receiver = (
        None if dicom_port is None else ReceiverSettings(dicom_port, tuple(dicom_caller or ()), dicom_host)
    )
    nearby = address.from_this_computer()
    daemon = Daemon(
        Inputs(folder, selection, receiver, station),
        RecordingOptions(out, options, exports),
        address,
        own_keys,
    )
    if not secret:
        print(f"rtmotion: Warning: {NO_SECRET}", file=sys.stderr)
        daemon.sessions.take(Trouble(AlertKind.NO_SECRET, NO_SECRET))
    card = Card(
        nearby.events,
        daemon.source,
        str(folder.absolute()),
        str(out.resolve()),
        str(keys.absolute()) if keys else None,
        [word for word in sys.argv[1:] if word != "--gui"],
        str(Path.cwd()),
    )
    receiving = f", receiving DICOM on {dicom_host}:{dicom_port}" if receiver else ""
    print(f"rtmotion is ready: publishing on {address.events}{receiving}. Stop with Ctrl-C.", flush=True)
    view, sessions = TerminalView(nearby, own_keys), daemon.sessions
    window = gui and start_command("gui", "--endpoint", nearby.events, *(("--keys", keys) if keys else ()))
    try:
        with showing(card, address.port):
            daemon.run(stop)
    finally:
        state, saved_in = sessions.current.state, sessions.current.folder
        view.close(
            [
                *(no_map_lines(saved_in, state.runs) if saved_in else []),
                *(closing_lines(state) if state.runs else []),
                *(f"Saved in {path}" for path in sessions.offscreen.written),
            ]
        )
        if window:
            stop_command(window)
    if sessions.offscreen.failures:
        raise RtmotionError(" ".join(sessions.offscreen.failures))
