"""Telling the user that code is being compiled, if that keeps them waiting."""

import threading
import time

from ..environment import notebook_shell, say, unattended
from ..translation import tr

#: A wait shorter than the first needs no word. After a word, the second passes before another.
PATIENCE_SECONDS, QUIET_SECONDS = 2.0, 30.0


class Compiling:
    """Keeps count of what is being compiled, and watches the clock from another thread."""

    def __init__(self) -> None:
        self.unfinished = 0
        self.quiet_until = 0.0

    def begin(self) -> None:
        if time.monotonic() >= self.quiet_until and not unattended():
            self.unfinished = 0
            self.quiet_until = time.monotonic() + PATIENCE_SECONDS
            alarm = threading.Timer(PATIENCE_SECONDS, self._speak)
            alarm.daemon = True
            alarm.start()
        self.unfinished += 1

    def end(self) -> None:
        self.unfinished -= 1

    def _speak(self) -> None:
        if self.unfinished <= 0:
            return
        self.quiet_until = time.monotonic() + QUIET_SECONDS
        message = tr("Compiling the model. This takes some seconds, and only the first time.")
        if shell := notebook_shell():
            # As HTML alone, since nbval compares only the text form of an output.
            shell.display_pub.publish({"text/html": f'<i class="compiling">{message}</i>'})
        else:
            say(message)


compiling = Compiling()
