"""Which way round each model sends its acceleration and quaternion, and how we know."""

from typing import NamedTuple

from ...sensors._signs import AS_SENT, REVERSED, Signs
from ._dialogue import Identity

_SERIES_3 = ("LPMS-CU3", "LPMS-URS3", "LPMS-UTTL3", "LPMS-CURS3", "LPMS-AL3")


class Convention(NamedTuple):
    signs: Signs
    is_proven: bool  # by a real sensor's output


def convention_of(identity: Identity) -> Convention:
    if identity.is_legacy:  # real logs of a B2
        return Convention(REVERSED, True)
    if identity.model.startswith(_SERIES_3):  # real frames of a CU3, and the AL3's manual
        return Convention(AS_SENT, True)
    return Convention(REVERSED, False)  # IG1, BE: only the vendor's drivers, which are wrong about series 3
