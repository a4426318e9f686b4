"""Whether a text file ended in the middle of a line, which is how one that was cut short ends."""

from collections.abc import Iterator

from lmtool.files.reading import BLOCK_BYTES, Input


class WatchedInput(Input):
    """`blocks` supplies a last line end that is missing. This remembers whether it had to."""

    ends_mid_line = False

    def chunks(self, chunk_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
        for chunk in super().chunks(chunk_bytes):
            # In UTF-16 a zero byte follows the line end.
            self.ends_mid_line = not chunk.endswith((b"\n", b"\r", b"\n\0", b"\r\0"))
            yield chunk
