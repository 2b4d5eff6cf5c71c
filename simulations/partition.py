"""Shares out a data set: private rows for each site, and a stream of the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.checks import check_count, check_positive
from ..core.errors import InputError
from ..core.sets import Label, Task
from ..host.choices import Draw

Positions: TypeAlias = NDArray[np.intp]

FEWEST_PRIVATE_ROWS = 4
DEFAULT_CONCENTRATION = 0.5
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Sample:
    features: pd.DataFrame
    outcomes: Sequence[Label]

    def __len__(self) -> int:
        return len(self.outcomes)

    def take(self, positions: Positions) -> "Sample":
        return Sample(
            self.features.iloc[positions].reset_index(drop=True), [self.outcomes[p] for p in positions]
        )


@dataclass(frozen=True)
class Split:
    private: dict[str, Sample]
    """Each site's own rows, by its name."""
    stream: Sample


@dataclass(frozen=True)
class Sharing:
    """Which rows become private: a share of them, drawn at random or from the start."""

    share: float = 0.5
    draw: Draw = "random"
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("seed", self.seed, least=0)
        if not 0 < self.share < 1:
            raise InputError(f"the private share must be strictly between 0 and 1, not {self.share!r}")

    def at_random(self, data: Sample, names: Sequence[str]) -> Split:
        """Deal the private rows evenly among these sites."""
        rng = np.random.default_rng(self.seed)
        dealt = np.array_split(rng.permutation(self._private(np.arange(len(data)), rng)), len(names))
        return _split(data, dict(zip(names, dealt, strict=True)), np.arange(len(data)))

    def by_label_skew(
        self, data: Sample, names: Sequence[str], task: Task, concentration: float = DEFAULT_CONCENTRATION
    ) -> Split:
        """Deal each label's private rows in Dirichlet shares; a low concentration gives each site few labels.

        Numeric outcomes count as five labels, by rank. A tenth of the rows is dealt evenly, and more if that
        is too few, so that every site can train.
        """
        check_positive("the concentration", concentration)
        rng, count = np.random.default_rng(self.seed), len(names)
        private = rng.permutation(self._private(np.arange(len(data)), rng))
        even = max(int(_EVEN_SHARE * len(private)), FEWEST_PRIVATE_ROWS * count)
        dealt, rest = np.array_split(private[:even], count), private[even:]
        labels = pd.factorize(np.array(data.take(rest).outcomes, dtype=object), sort=task == "regression")[0]
        if task == "regression":
            labels = 5 * np.searchsorted(np.sort(labels), labels) // max(1, len(labels))
        for label in np.unique(labels):
            rows = rest[labels == label]
            cuts = np.cumsum(rng.dirichlet([concentration] * count))[:-1] * len(rows)
            shares = np.split(rows, cuts.round().astype(int))
            dealt = [np.append(own, share) for own, share in zip(dealt, shares, strict=True)]
        return _split(data, dict(zip(names, dealt, strict=True)), np.arange(len(data)))

    def by_features(self, data: Sample, columns: Mapping[str, Sequence[str]]) -> Split:
        """Every site has all the private rows, and only its own columns of them."""
        private = self._private(np.arange(len(data)), np.random.default_rng(self.seed))
        return _narrowed(_split(data, dict.fromkeys(columns, private), np.arange(len(data))), columns)

    def by_owner(self, data: Sample, owners: Sequence[str]) -> Split:
        """Each row belongs to a site, which keeps its share of them."""
        return _split(data, self._owned(owners), np.arange(len(data)))

    def by_file(self, files: dict[str, Sample]) -> Split:
        """Each site keeps a share of its own file. The rest are interleaved, each in its file's order."""
        samples = list(files.values())
        data = Sample(
            pd.concat([sample.features for sample in samples], ignore_index=True),
            [outcome for sample in samples for outcome in sample.outcomes],
        )
        progress = np.concatenate([(np.arange(len(sample)) + 0.5) / len(sample) for sample in samples])
        owned = self._owned([name for name, sample in files.items() for _ in range(len(sample))])
        split = _split(data, owned, np.argsort(progress, kind="stable"))
        return _narrowed(split, {name: list(sample.features.columns) for name, sample in files.items()})

    def _owned(self, owners: Sequence[str]) -> dict[str, Positions]:
        rng = np.random.default_rng(self.seed)
        rows: dict[str, list[int]] = {}
        for position, owner in enumerate(owners):
            rows.setdefault(owner, []).append(position)
        return {name: self._private(np.array(positions), rng) for name, positions in rows.items()}

    def _private(self, positions: Positions, rng: np.random.Generator) -> Positions:
        count = int(self.share * len(positions))
        return positions[:count] if self.draw == "first" else rng.permutation(positions)[:count]


def _narrowed(split: Split, columns: Mapping[str, Sequence[str]]) -> Split:
    private = {n: Sample(s.features[list(columns[n])], s.outcomes) for n, s in split.private.items()}
    return Split(private, split.stream)


def _split(data: Sample, private: dict[str, Positions], order: Positions) -> Split:
    for name, positions in private.items():
        if len(positions) < FEWEST_PRIVATE_ROWS:
            raise InputError(
                f"site {name!r} would have {len(positions)} private rows, and needs at least "
                f"{FEWEST_PRIVATE_ROWS}: use fewer sites or more data"
            )
    streamed = order[~np.isin(order, np.concatenate(list(private.values())))]
    return Split({name: data.take(np.sort(rows)) for name, rows in private.items()}, data.take(streamed))
