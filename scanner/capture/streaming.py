"""Capture one scan while the last is decoded."""

import itertools
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from scanner.clouds.cloud import Cloud
from scanner.inputs.recordings import cloud_of
from scanner.recordings.recording import Recording


def stream_clouds(
    capture: Callable[[], Recording], count: int | None, cleaning: Mapping[str, Any]
) -> Generator[Cloud, None, None]:
    """At most two recordings exist at once. The devices are used only while the caller waits for a cloud."""
    with ThreadPoolExecutor(1, thread_name_prefix="decode") as decoder:
        decoding = decoder.submit(cloud_of, capture(), cleaning)
        for _ in itertools.count() if count is None else range(count - 1):
            try:
                recording = capture()
            except Exception:
                yield decoding.result()  # the scan before the failure is sound
                raise
            cloud, decoding = decoding.result(), decoder.submit(cloud_of, recording, cleaning)
            del recording
            yield cloud
        yield decoding.result()
