"""What goes wrong in the service, as opposed to in the library."""


class UnknownStreamError(Exception):
    def __init__(self, name: str) -> None:
        super().__init__(f"There is no stream {name!r}. POST samples to /v1/streams/{name}/samples to create it.")


class DamagedStreamError(Exception):
    def __init__(self, name: str, cause: Exception | str) -> None:
        super().__init__(f"The stored stream {name!r} cannot be opened, and was left as it is. {cause}")

    @classmethod
    def in_redis(cls, name: str, fault: str) -> "DamagedStreamError":
        return cls(name, f"{fault} Delete the stream, or import a backup of it.")


class BusyError(Exception):
    """Other writers kept coming first; the same request may well succeed later."""


class CommandError(Exception):
    """A command cannot go on, for a reason that its user can mend."""


class DiskFullError(Exception):
    """Redis's disk has too little room for a write to be safe."""


class PreconditionError(Exception):
    """A request's If-Match or If-None-Match does not hold."""


class ChangedError(Exception):
    """A stream is no longer as it was loaded, so a write that relied on that was not made."""
