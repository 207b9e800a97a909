"""What a keyword can be given. `_options.py` says which keyword takes which."""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from nibabel.filebasedimages import FileBasedImage
from numpy.typing import NDArray

Integer: TypeAlias = int | np.integer[Any]
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
Integers: TypeAlias = Integer | Sequence[Integer] | NDArray[Any] | str
Numbers: TypeAlias = Number | Sequence[Number] | NDArray[Any] | str
FrameRange: TypeAlias = Sequence[Integer] | NDArray[Any] | str
MinuteRange: TypeAlias = Sequence[Number] | NDArray[Any] | str
Name: TypeAlias = str
Names: TypeAlias = str | Sequence[str]
Text: TypeAlias = str
Path: TypeAlias = str | os.PathLike[str]
Image: TypeAlias = Path | FileBasedImage | NDArray[Any]
Images: TypeAlias = Image | Sequence[Image]
Scalar: TypeAlias = Number | Image
Vector: TypeAlias = Number | Sequence[Number] | Image

Callback: TypeAlias = Callable[[dict[str, Any]], object]
