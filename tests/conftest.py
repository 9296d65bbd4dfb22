import signal

from tests.project import project  # noqa: F401

# A background job starts with SIGINT ignored, and would pass that on to the processes under test.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
