"""Users' files, held by content, so that a worker with another disk runs what was hashed."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from nfvpyomo.errors import InputError, suggestion


@dataclass(frozen=True)
class Attachment:
    path: str  # where the study was started; the worker may be on another system
    name: str
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, path: Path) -> "Attachment":
        try:
            return cls(str(path.absolute()), path.name, path.read_bytes())
        except OSError as error:
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
            hint = "" if path.exists() else hint
            raise InputError(f"{path}: can't be read: {error.strerror}.{hint}") from error

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def on_disk(self, scratch: Path) -> str:
        """The file itself if it is here and unchanged, and else a copy in `scratch`."""
        with suppress(OSError):
            if Path(self.path).read_bytes() == self.content:
                return self.path
        copy = self.copy_in(scratch)
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(self.content)
        return str(copy)

    def copy_in(self, scratch: Path) -> Path:
        return scratch / self.sha256[:16] / self.name
