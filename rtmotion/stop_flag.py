"""The flag that tells a loop to stop."""


class StopFlag:
    """Like `threading.Event`, but safe to set from a signal handler.

    An Event takes a lock. A second signal can interrupt the first one's handler, and would wait for it for ever.
    """

    def __init__(self) -> None:
        self._is_set = False

    def set(self) -> None:
        self._is_set = True

    def is_set(self) -> bool:
        return self._is_set
