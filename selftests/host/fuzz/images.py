# SPDX-License-Identifier: GPL-2.0-or-later
"""Diskette images of every kind, sound and damaged."""

import functools

# Sectors, their size, and whether the track is MFM.
FM_128, MFM_256 = (26, 128, False), (26, 256, True)
MFM_16_512, MFM_1024 = (16, 512, True), (8, 1024, True)


def sector(track, side, number, size):
    """Contents that tell where they belong. Two in three are one byte."""
    if (track + number) % 3:
        return bytes([(track * 7 + side * 101 + number) % 256]) * size
    return bytes([track, side, number, 0x1a]) * (size // 4)


def cylinders(rest, sides=1, first=None, count=77):
    """(track, side, format) in raw order. first is track 0, for each side."""
    return [(track, side, first[side] if first and not track else rest)
            for track in range(count) for side in range(sides)]


def raw(tracks):
    return b"".join(sector(track, side, n + 1, size)
                    for track, side, (count, size, _) in tracks
                    for n in range(count))


def imd_track(track, side, shape, maps=0, kinds=None):
    """kinds gives a sector's record type by its address; None omits it."""
    count, size, mfm = shape
    kinds = kinds or {}
    numbers = [n for n in (*range(1, count + 1, 2), *range(2, count + 1, 2))
               if kinds.get((track, side, n), 1) is not None]
    out = bytes([3 * mfm, track, side | maps, len(numbers),
                 size.bit_length() - 8, *numbers])
    out += bytes([track] * len(numbers)) if maps & 0x80 else b""
    out += bytes([side] * len(numbers)) if maps & 0x40 else b""
    for n in numbers:
        data = sector(track, side, n, size)
        kind = kinds.get((track, side, n), 1)
        if not kind:
            out += b"\0"
        elif data == data[:1] * size:
            out += bytes([kind + 1, data[0]])
        else:
            out += bytes([kind]) + data
    return out


def imd(tracks, **how):
    return (b"IMD 1.18: 01/02/1980 03:04:05\r\nA comment\r\n\x1a"
            + b"".join(imd_track(*track, **how) for track in tracks))


def logdisk(shape, sides=1, interlaced=True, inches=8, count=77):
    tracks = cylinders(shape, sides, count=count)
    if not interlaced:
        tracks.sort(key=lambda track: track[1])
    text = (f"{inches}m{shape[1]}z{shape[0]}p{sides}s{count}t{shape[2]:d}d"
            f"{interlaced:d}i13l\n")
    return raw(tracks) + text.encode().ljust(128, b"\0")


def short_cpm():
    """An ibm-3740 diskette with one file, in block 2."""
    entry = b"\0HELLO   TXT\0\0\0\1\2".ljust(32, b"\0")
    return (b"\xe5" * 6656 + entry).ljust(9984, b"\xe5")


@functools.cache
def _sound():
    """Each image, and where its parser looks hardest."""
    marks = {(0, 0, 2): 3, (1, 0, 1): 5, (1, 0, 8): 0, (76, 0, 8): None}
    mixed = b"H47 sides 26p128z0d 26p128z0d 8p1024z1d 8p1024z1d"
    return (
        (imd(cylinders(FM_128), kinds=marks), 0),
        (imd(cylinders(MFM_1024, 2, (FM_128, MFM_256)), maps=0xc0), 0),
        (imd(cylinders(MFM_16_512), maps=0x40, kinds=marks), 0),
        (logdisk(FM_128), -128), (logdisk(MFM_16_512, 2, False), -128),
        (bytes(887168) + mixed.ljust(128, b"\0"), -128),
        (short_cpm(), 6656), (b"\xe5" * 49152, 32768), (b"TD\0\0\x15", 0))


def mutated(random):
    image, tender = random.choice(_sound())
    image = bytearray(image)
    for _ in range(random.choice((0, 1, 1, 1, 2, 5, 40))):
        at = random.choice((tender + random.randrange(60),
                            tender + random.randrange(128),
                            random.getrandbits(24))) % (len(image) or 1)
        match random.randrange(8):
            case 0:
                del image[at:]
            case 1:
                del image[at:at + random.choice((1, 2, 128))]
            case 2:
                image[at:at] = image[at:at + random.choice((1, 5, 200))]
            case 3:
                image[at:at + 10] = b"%10d" % random.getrandbits(33)
            case _:
                image[at:at + 1] = [random.choice(
                    (0, 1, 2, 8, 9, 26, 27, 77, 0xff, *b"01289",
                     random.getrandbits(8)))]
    return bytes(image)
