"""The DICOM C-STORE receiver. An image is acknowledged only once what is needed of it is safely on disk."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rtmotion.acquisition import Trouble
from rtmotion.alert_kinds import AlertKind
from rtmotion.errors import RtmotionError
from rtmotion.logs import log_exception
from rtmotion.scanner.file_faults import FileFault, check_file_size
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.cstore import connections
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.scanner.sources.cstore.transfer_syntaxes import Offer, choose
from rtmotion.scanner.sources.finished_folder import bad_file

if TYPE_CHECKING:
    from pynetdicom.events import Event

SUCCESS, OUT_OF_RESOURCES, CANNOT_UNDERSTAND = 0x0000, 0xA700, 0xC000
SYNTAX_NOT_SUPPORTED = 0x04
OWN_TITLE = "RTMOTION"


@dataclass(frozen=True)
class ReceiverSettings:
    port: int
    callers: tuple[str, ...]
    host: str = "127.0.0.1"


class Receiver:
    """Receives images by C-STORE, as a source of files.

    It has the same `next` and `busy` as a FolderWatcher. What an earlier daemon left in the spool comes first.
    """

    def __init__(self, settings: ReceiverSettings, selection: Selection, spool: Spool) -> None:
        from pynetdicom import AE, ALL_TRANSFER_SYNTAXES, _config, evt
        from pynetdicom.sop_class import Verification  # type: ignore[attr-defined]

        if not settings.callers:
            raise RtmotionError(
                "The receiver accepts only listed callers. Add --dicom-caller with the scanner's AE title."
            )
        self._selection, self._spool = selection, spool
        self._queue: deque[Path | Trouble] = deque(spool.kept())
        self._failing = False
        _config.LOG_HANDLER_LEVEL = "none"
        _config.UNRESTRICTED_STORAGE_SERVICE = True  # private objects too, or the scanner's queue would stall
        entity = AE(OWN_TITLE)
        entity.add_supported_context(Verification, ALL_TRANSFER_SYNTAXES)
        entity.maximum_pdu_size = 2**20
        entity.network_timeout, entity.acse_timeout = connections.IDLE_S, connections.REQUEST_S
        # It also counts those that were just cut.
        entity.maximum_associations = 100 * connections.MAX_CONNECTIONS
        self._callers = connections.Callers(lambda fault: self._queue.append(bad_file(str(fault))))
        handlers = [
            (evt.EVT_CONN_OPEN, self._callers.opened),
            (evt.EVT_DATA_RECV, self._callers.heard),
            (evt.EVT_DIMSE_RECV, self._callers.message_ended),
            (evt.EVT_CONN_CLOSE, self._callers.closed),
            (evt.EVT_ACSE_SENT, self._choose_syntaxes),
            (evt.EVT_C_STORE, self._store),
            (evt.EVT_REJECTED, self._rejected),
        ]
        try:
            entity.require_calling_aet = list(settings.callers)
            entity.start_server((settings.host, settings.port), block=False, evt_handlers=handlers)  # type: ignore[arg-type]
        except ValueError:
            raise RtmotionError("An AE title has 1 to 16 plain characters. Check --dicom-caller.") from None
        except (OSError, OverflowError) as error:
            raise RtmotionError(
                f"Cannot receive DICOM on {settings.host}:{settings.port}: {error}. Choose another --dicom-port."
            ) from None
        self._entity = entity

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    def next(self) -> LoadedFile | Trouble | None:
        item = self._queue.popleft() if self._queue else None
        if item is None:
            self._spool.tidy()
        if not isinstance(item, Path):
            return item
        try:
            return self._spool.load(item)
        except (OSError, ValueError):
            return bad_file("its copy in the spool was deleted or damaged")

    def close(self) -> None:
        self._callers.cut_all()  # or shutting down would wait for one that has stalled
        self._entity.shutdown()

    def _choose_syntaxes(self, event: "Event") -> None:
        """Amend an acceptance before it is sent: pynetdicom has taken the first syntax of every offer."""
        results = getattr(event.primitive, "presentation_context_definition_results_list", [])  # type: ignore[attr-defined]
        accepted = [context for context in results if context.result == SUCCESS]
        asked = {context.context_id: context for context in event.assoc.requestor.requested_contexts}
        offers = [
            Offer(context.abstract_syntax, asked[context.context_id].transfer_syntax) for context in accepted
        ]
        for context, syntax in zip(accepted, choose(offers), strict=True):
            if syntax:
                context.transfer_syntax = [syntax]
            else:
                context.result = SYNTAX_NOT_SUPPORTED
        served = {context.abstract_syntax for context in accepted if context.result == SUCCESS}
        if any(offer.sop_class not in served for offer in offers):
            self._queue.append(
                bad_file("its sender offers only compression that cannot be decoded; send it uncompressed")
            )

    def _store(self, event: "Event") -> int:
        try:
            data = event.encoded_dataset()
            check_file_size(len(data))
            self._queue.append(self._spool.keep(read_dicom(data, self._selection)))
        except FileFault as fault:
            self._queue.append(bad_file(str(fault)))
            return CANNOT_UNDERSTAND
        except OSError as error:
            log_exception("Keeping a received image", error)
            self._failing = True
            message = (
                f"Images are being refused, because the output folder cannot be written ({error.strerror})."
            )
            self._queue.append(Trouble(AlertKind.RECEIVER, message))
            return OUT_OF_RESOURCES
        except Exception as error:  # pynetdicom would tell only the sender
            log_exception("Receiving an image", error)
            self._queue.append(bad_file(f"reading it failed in an unforeseen way ({type(error).__name__})"))
            return CANNOT_UNDERSTAND
        if self._failing:
            self._failing = False
            self._queue.append(Trouble(AlertKind.RECEIVER, "Images are being received again.", active=False))
        return SUCCESS

    def _rejected(self, _: "Event") -> None:
        message = "A DICOM caller was refused. If it is the scanner, list its AE title with --dicom-caller."
        self._queue.append(Trouble(AlertKind.REFUSED_CALLER, message))
