"""NIST SPHERE audio: PCM, mu-law, A-law and shorten, decoded by desphere."""

from __future__ import annotations

import desphere

from adaptkit.errors import file_error

MAGIC = b"NIST_1A"
HEADER_BYTES = 1 << 16  # enough for any header; nearly all have 1,024


def sphere_shape(head: bytes, name: str) -> tuple[int, int, int]:
    """The sample rate, channels and samples per channel that a file's first bytes declare."""
    try:
        header = desphere.SphereHeader.parse(head)
        return header.sample_rate, header.channel_count, header.sample_count
    except (desphere.DesphereError, OverflowError) as error:
        raise file_error(name, f"has a damaged SPHERE header ({error})") from None


def sphere_to_wav(content: bytes, name: str) -> bytes:
    try:
        wav: bytes = desphere.transcode_bytes(content)
    except (desphere.DesphereError, ValueError, OverflowError, IndexError) as error:
        raise file_error(name, f"cannot be decoded as SPHERE ({error})") from None
    return wav
