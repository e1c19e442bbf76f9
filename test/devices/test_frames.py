"""LPBUS framing, against the manual's frames and against damage."""

import random

import pytest

from imu_kinematics.devices.lpms._frames import OVERHEAD, FrameParser, write_frame


@pytest.mark.parametrize(
    ("command", "payload", "wire"),
    [
        (6, b"", "3a 0100 0600 0000 0700 0d0a"),
        (26, b"", "3a 0100 1a00 0000 1b00 0d0a"),
        (31, b"\x08\0\0\0", "3a 0100 1f00 0400 08000000 2c00 0d0a"),
    ],
)
def test_the_frames_that_the_me1_manual_spells_out(command, payload, wire):
    assert write_frame(command, payload, sensor_id=1) == bytes.fromhex(wire)
    assert FrameParser().feed(bytes.fromhex(wire)) == [(command, payload)]


def test_a_frame_cut_short_does_not_hide_the_answer_behind_it():
    assert FrameParser().feed(write_frame(9, bytes(80))[:20] + write_frame(0)) == [(0, b"")]


def treacherous(rng, count):
    return bytes(rng.choice(b":\r\n\0") if rng.random() < 0.5 else rng.randrange(256) for _ in range(count))


def damaged(rng, wire):
    at = rng.randrange(1, len(wire) - 2)
    flipped = wire[:at] + bytes([wire[at] ^ 1 << rng.randrange(8)]) + wire[at + 1 :]
    return rng.choice([wire[:at], wire[at:], flipped, treacherous(rng, rng.randrange(300))])


@pytest.mark.parametrize("seed", range(5))
def test_every_sound_frame_and_no_other_survives_damage_in_any_chunks(seed):
    rng, sound, stream = random.Random(seed), [], b""
    for _ in range(1000):
        frame = (rng.randrange(1, 200), treacherous(rng, rng.randrange(4, 100)))
        if rng.random() < 0.4:
            stream += damaged(rng, write_frame(*frame, sensor_id=1))
        sound.append((9, treacherous(rng, rng.randrange(100))))
        stream += write_frame(*sound[-1], sensor_id=rng.randrange(65536))
    parser, found, at = FrameParser(), [], 0
    while at < len(stream):
        found += parser.feed(stream[at : (at := at + rng.choice([1, 7, 60, 500]))])
    assert found == sound
    assert parser.skipped == len(stream) - sum(OVERHEAD + len(payload) for _, payload in sound)


def test_endless_noise_is_not_hoarded():
    rng, parser = random.Random(0), FrameParser()
    assert not any(parser.feed(treacherous(rng, 100)) for _ in range(500))
    assert parser.skipped > 50_000 - 300
