"""Telling the user that code is being compiled, if that keeps them waiting."""

from threading import Timer
from time import monotonic

from ..environment import notebook_shell, say, unattended
from ..translation import tr

#: A shorter wait needs no message. A judgement.
PATIENCE_SECONDS = 2.0
#: After a message, this long passes before another. A judgement.
QUIET_SECONDS = 30.0


class Compiling:
    """Keeps count of what is being compiled, and watches the clock from another thread."""

    unfinished = 0
    quiet_until = 0.0

    def begin(self) -> None:
        """Note that a function is being compiled, and set the alarm if it is not yet set."""
        if monotonic() >= self.quiet_until and not unattended():
            self.unfinished = 0
            self.quiet_until = monotonic() + PATIENCE_SECONDS
            alarm = Timer(PATIENCE_SECONDS, self._speak)
            alarm.daemon = True
            alarm.start()
        self.unfinished += 1

    def end(self) -> None:
        """Note that a function has been compiled."""
        self.unfinished -= 1

    def _speak(self) -> None:
        if self.unfinished <= 0:
            return
        self.quiet_until = monotonic() + QUIET_SECONDS
        message = tr("Compiling the model. This takes some seconds, and only the first time.")
        if shell := notebook_shell():
            # As HTML alone, since nbval compares only the text form of an output.
            shell.display_pub.publish({"text/html": f'<i class="compiling">{message}</i>'})
        else:
            say(message)


compiling = Compiling()
