"""One scan of a session, whatever format it came in."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]
Marks = NDArray[np.bool_]
Affine = NDArray[np.float64]

# The keys of BIDS that set a volume's contrast. Times are in seconds, and the angle in degrees.
REPETITION, ECHO, FLIP, INVERSION = "RepetitionTimeExcitation", "EchoTime", "FlipAngle", "InversionTime"
CONTRAST = (REPETITION, ECHO, FLIP, INVERSION)


@dataclass
class Scan:
    """Volumes of one contrast, on one grid."""

    name: str
    values: Values
    """With the volumes along a fourth axis."""
    affine: Affine
    """To mm along right, anterior and superior."""
    start: datetime | None = None
    offsets: list[float] | None = None
    """The seconds from its start to that of each volume."""
    duration: float | None = None
    """The seconds that a volume took."""
    keys: dict[str, Any] = field(default_factory=dict)
    """What a sidecar would say of its sequence."""

    @property
    def count(self) -> int:
        return self.values.shape[3]

    def is_like(self, other: "Scan") -> bool:
        """Whether both have the same contrast and the same voxels, wherever those lie."""
        has_same_edges = np.allclose(edges(self.affine), edges(other.affine), rtol=0.01)
        has_same_contrast = all(self.keys.get(key) == other.keys.get(key) for key in CONTRAST)
        return self.values.shape[:3] == other.values.shape[:3] and has_same_edges and has_same_contrast

    def lies_on(self, other: "Scan") -> bool:
        """Whether its voxels are the other's, to a hundredth of one."""
        corners = np.array(np.meshgrid(*([0, count] for count in self.values.shape[:3]), [1])).reshape(4, -1)
        is_near = np.abs((self.affine - other.affine) @ corners).max() < 0.01 * edges(self.affine).min()
        return self.values.shape[:3] == other.values.shape[:3] and bool(is_near)


def edges(affine: Affine) -> NDArray[np.float64]:
    """Of a voxel, in mm."""
    return np.asarray(np.linalg.norm(affine[:3, :3], axis=0))
