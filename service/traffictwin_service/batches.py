"""The write path for a probe's request, which brings a few samples for each of many streams."""

from traffictwin_service.store.streams import StreamStore


class Batches:
    def __init__(self, store: StreamStore) -> None:
        self._store = store
