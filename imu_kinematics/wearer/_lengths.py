"""A wearer's segment lengths: measured, derived from a height, or remembered."""

from collections.abc import Mapping
from typing import Any

from ..rig._parameters import PARAMETERS

# Between joint centres, as the tracker needs them: the mean over women and men of de Leva's lengths, each
# divided by that group's stature (J. Biomech. 29, 1996, table 4). docs/wearers.md has the figures.
SHARE_OF_HEIGHT = {"upper_arm_length": 0.160, "forearm_length": 0.153}


class Lengths:
    """`known` lacks a length for which only the default is left."""

    def __init__(self, given: Mapping[str, Any], stored: Mapping[str, float]) -> None:
        self.known: dict[str, float] = {}
        metres, texts = [], []
        for name, share in SHARE_OF_HEIGHT.items():
            if name in given:
                self.known[name], source = given[name], "given"
            elif given.get("height"):
                self.known[name], source = round(share * given["height"], 4), "from the height"
            elif name in stored:
                self.known[name], source = stored[name], "stored"
            else:
                source = "the default"
            metres.append(self.known.get(name, PARAMETERS["arm_node"][name].default))
            texts.append(f"{name} {metres[-1]:.3f} m ({source})")
        self.metres: tuple[float, float] = (metres[0], metres[1])
        self.text = ", ".join(texts)
