"""Workers end with the process that started them. Left alone they would hold the port, with no Redis behind them."""

import multiprocessing
import signal
import threading


def stop_with_parent() -> None:
    """Has this worker shut down gracefully once its parent is gone, even by kill -9. A lone process has none."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
