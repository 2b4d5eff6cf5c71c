"""Shares out a data set: private rows for each site, and a stream of the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..core.checks import check_count, check_positive
from ..core.errors import InputError
from ..core.sets import Label, Task
from ..host.choices import Draw
from ..tables.context import Context
from .private_rows import Mask, Positions, divide, first_of_unit

FEWEST_PRIVATE_ROWS = 4
DEFAULT_CONCENTRATION = 0.5
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Sample:
    features: pd.DataFrame
    outcomes: Sequence[Label]
    context: Context = field(default_factory=Context)

    def __len__(self) -> int:
        return len(self.outcomes)

    def take(self, positions: Positions) -> "Sample":
        features = self.features.iloc[positions].reset_index(drop=True)
        return Sample(features, [self.outcomes[p] for p in positions], self.context.take(positions))


@dataclass(frozen=True)
class Split:
    private: dict[str, Sample]
    """Each site's own rows, by its name."""
    stream: Sample
    left_out: int = 0
    """Rows that would have put the future, or a unit, on both sides."""


@dataclass(frozen=True)
class Sharing:
    """Which rows become private: a share of them, drawn at random or from the start. Units stay whole."""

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
        private, streamed = self._divide(data, rng)
        dealt = np.array_split(rng.permutation(_one_for_each_unit(data, private)), len(names))
        return _split(data, _whole_units(data, private, names, dealt), streamed)

    def by_label_skew(
        self, data: Sample, names: Sequence[str], task: Task, concentration: float = DEFAULT_CONCENTRATION
    ) -> Split:
        """Deal each label's private rows in Dirichlet shares; a low concentration gives each site few labels.

        Numeric outcomes count as five labels, by rank. A tenth of the rows is dealt evenly, and more if that
        is too few, so that every site can train. A unit counts by its first row.
        """
        check_positive("the concentration", concentration)
        rng, count = np.random.default_rng(self.seed), len(names)
        all_private, streamed = self._divide(data, rng)
        private = rng.permutation(_one_for_each_unit(data, all_private))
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
        return _split(data, _whole_units(data, all_private, names, dealt), streamed)

    def by_features(self, data: Sample, columns: Mapping[str, Sequence[str]]) -> Split:
        """Every site has all the private rows, and only its own columns of them."""
        private, streamed = self._divide(data, np.random.default_rng(self.seed))
        return _narrowed(_split(data, dict.fromkeys(columns, private), streamed), columns)

    def by_owner(self, data: Sample, owners: Sequence[str], order: Positions | None = None) -> Split:
        """Each row belongs to a site, which keeps its share of them. `order` is that of the stream."""
        rows: dict[str, list[int]] = {}
        for position, owner in enumerate(owners):
            rows.setdefault(owner, []).append(position)
        parts = [np.array(positions) for positions in rows.values()]
        private, streamed = divide(
            data.context, parts, self.share, self.draw, np.random.default_rng(self.seed)
        )
        is_private = np.isin(np.arange(len(data)), private)
        owned = {name: part[is_private[part]] for name, part in zip(rows, parts, strict=True)}
        return _split(data, owned, streamed, order)

    def by_file(self, files: dict[str, Sample]) -> Split:
        """Each site keeps a share of its own file. The rest are interleaved, by time if they have one."""
        samples = list(files.values())
        data = Sample(
            pd.concat([sample.features for sample in samples], ignore_index=True),
            [outcome for sample in samples for outcome in sample.outcomes],
            Context.joined([sample.context for sample in samples]),
        )
        progress = np.concatenate([(np.arange(len(sample)) + 0.5) / len(sample) for sample in samples])
        order = np.argsort(progress, kind="stable")
        if data.context.timing:
            order = order[data.context.timing.take(order).order()]
        split = self.by_owner(
            data, [name for name, sample in files.items() for _ in range(len(sample))], order
        )
        return _narrowed(split, {name: list(sample.features.columns) for name, sample in files.items()})

    def _divide(self, data: Sample, rng: np.random.Generator) -> tuple[Positions, Mask]:
        return divide(data.context, [np.arange(len(data))], self.share, self.draw, rng)


def _one_for_each_unit(data: Sample, private: Positions) -> Positions:
    return private[np.equal(first_of_unit(data.context, private), private)]


def _whole_units(
    data: Sample, private: Positions, names: Sequence[str], dealt: Sequence[Positions]
) -> dict[str, Positions]:
    firsts = first_of_unit(data.context, private)
    return {name: private[np.isin(firsts, own)] for name, own in zip(names, dealt, strict=True)}


def _narrowed(split: Split, columns: Mapping[str, Sequence[str]]) -> Split:
    private = {n: replace(s, features=s.features[list(columns[n])]) for n, s in split.private.items()}
    return replace(split, private=private)


def _split(
    data: Sample, private: dict[str, Positions], streamed: Mask, order: Positions | None = None
) -> Split:
    for name, positions in private.items():
        if len(positions) < FEWEST_PRIVATE_ROWS:
            when = " known before the stream starts" if data.context.timing else ""
            raise InputError(
                f"site {name!r} would have {len(positions)} private rows{when}, and needs at least "
                f"{FEWEST_PRIVATE_ROWS}: use fewer sites or more data, or raise --private-share"
            )
    if not streamed.any():
        raise InputError(
            "the sites' units leave no row for the stream: lower --private-share, or check --unit"
        )
    for_sites = replace(data, context=Context(units=data.context.units))
    return Split(
        {name: for_sites.take(np.sort(rows)) for name, rows in private.items()},
        data.take(np.flatnonzero(streamed) if order is None else order[streamed[order]]),
        int((~streamed).sum()) - len(np.unique(np.concatenate(list(private.values())))),
    )
