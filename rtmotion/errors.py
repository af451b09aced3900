"""The one exception that rtmotion raises on purpose."""


class RtmotionError(Exception):
    """Input or a set-up that the user can mend. The message names the cause and the mend."""
