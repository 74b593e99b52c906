import io
import os

from plccodec.recordings import open_recording
from plccodec.support.outputs import can_rewrite
from plccodec.support.streams import is_regular_file


class WindowsPipe(io.FileIO):
    """Claims to seek, and stays where it is."""

    def seekable(self):
        return True

    def seek(self, *args):
        return 0

    def tell(self):
        return 0


def test_files_on_disk_and_in_memory_are_regular(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        assert is_regular_file(file) and is_regular_file(io.BytesIO())
    assert not is_regular_file(object())


def test_a_pipe_that_claims_to_seek_is_not(monkeypatch):
    reader, writer = os.pipe()
    with WindowsPipe(writer, "w") as sink, monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        assert not is_regular_file(sink) and not can_rewrite(sink)
        sink.write(bytes(100))
    with WindowsPipe(reader) as stream, open_recording(stream, format="s8") as recording:
        assert sum(map(len, recording.blocks())) == 100
