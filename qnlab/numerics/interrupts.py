"""Keep Ctrl-C working during a long call into compiled code.

Python notices Ctrl-C only between two of its own instructions, so a factorisation that takes a minute in C cannot be
stopped for a minute. The way round is to make the call on a second thread, while the main thread does nothing but
wait, which it can give up at any moment. The abandoned call runs to its end unseen, and its result is thrown away.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")
_POLL_SECONDS = 0.1


def interruptibly(call: Callable[[], T], is_long: bool = True) -> T:
    """The result of ``call()``, which must release the GIL and change nothing that its caller can see.

    A call that is not long is made directly, since starting a thread would cost more than it does.
    """
    if not is_long or threading.current_thread() is not threading.main_thread():
        return call()
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # Unlike an executor's worker, a daemon thread does not keep Python from exiting.
    thread = threading.Thread(target=copy_context().run, args=(work,), name="qnlab long call", daemon=True)
    thread.start()
    while not outcome.done():
        thread.join(_POLL_SECONDS)  # On Windows, a wait without a time limit cannot be interrupted.
    return outcome.result()
