"""The hyperparameters of a composite emulator, for one level."""

import json
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Self

import numpy as np

from ..._gp.families import layout
from ..._gp.structure import Structure
from ..._packing import pack, unpack
from .link import Link


@dataclass
class Part:
    """Outputs of which the same is known. One `Emulator` reads them."""

    outputs: list[int]
    structure: Structure
    has_related: bool = False  # whether it takes in the related runs
    gradient_inputs: list[int] = field(default_factory=list)  # those whose gradients it takes in

    @property
    def n_dims(self) -> int:
        """The count of its kernels' coordinates."""
        component = self.structure.groups[0][0]
        return next(
            n
            for n in count(1)
            if layout(component.family, n)["power"].stop >= len(component.values)
        )


@dataclass
class Composition:
    """With a `link`, the parts model the difference from a cheaper level, and not the outputs."""

    parts: list[Part]
    link: Link | None = None
    gain: float = 1.0  # the factor by which the link would lower the error, if its level were exact
    tried: dict[str, Structure] = field(default_factory=dict)  # the next tuning starts from these
    linked_at: int = 0  # the count of nodes when every form of link was last tried
    links: list[Link] = field(default_factory=list)  # the best forms, whether or not they pay

    def stored(self) -> dict[str, Any]:
        """As JSON."""
        return vars(self) | {
            "parts": [vars(part) | {"structure": part.structure.dumps()} for part in self.parts],
            "tried": {key: structure.dumps() for key, structure in self.tried.items()},
            "link": _stored_link(self.link),
            "links": list(map(_stored_link, self.links)),
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        parts = [p | {"structure": Structure.loads(p["structure"])} for p in stored["parts"]]
        restored: dict[str, Any] = {
            "parts": [Part(**part) for part in parts],
            "tried": {key: Structure.loads(text) for key, text in stored["tried"].items()},
            "link": _restore_link(stored["link"]),
            "links": list(map(_restore_link, stored["links"])),
        }
        return cls(**stored | restored)

    def dumps(self) -> str:
        return json.dumps(self.stored())

    @classmethod
    def loads(cls, text: str) -> Self:
        return cls.restore(json.loads(text))

    def in_use(self, structures: list[Structure]) -> Self:
        """Only what predictions need, with these structures for the parts."""
        parts = [replace(p, structure=s) for p, s in zip(self.parts, structures, strict=True)]
        return type(self)(parts, self.link, self.gain)


def _stored_link(link: Link | None) -> dict[str, Any] | None:
    if link is None:
        return None
    return {k: pack(v) if isinstance(v, np.ndarray) else v for k, v in vars(link).items()}


def _restore_link(stored: dict[str, Any] | None) -> Link | None:
    if stored is None:
        return None
    own: dict[str, Any] = {k: unpack(v) if isinstance(v, dict) else v for k, v in stored.items()}
    return Link(**own | {"inputs": own["inputs"].astype(int)})
