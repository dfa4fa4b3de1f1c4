"""Workers end with the process that started them. Left alone they would hold the port, with no Redis behind them."""

import multiprocessing
import os
import signal
import threading
import time

_PATIENCE = 15  # seconds; longer than requests are given to finish


def stop_with_parent() -> None:
    """Has this worker shut down gracefully once its parent is gone, even by kill -9. A lone process has none."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)
        time.sleep(_PATIENCE)
        os._exit(1)  # a long fit cannot be cancelled, and no one is left to end it

    threading.Thread(target=watch, daemon=True).start()
