"""From statsmodels' ``cov_type`` and ``cov_kwds`` to a `Covariance`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_choice, listed
from statsmodels_oiv.covariance.base import Covariance, Defaults, Keywords
from statsmodels_oiv.covariance.cluster import Clustered
from statsmodels_oiv.covariance.cosine import EWC
from statsmodels_oiv.covariance.driscoll_kraay import DriscollKraay
from statsmodels_oiv.covariance.har import HAR
from statsmodels_oiv.covariance.independent import HC0, HC1, HC2, HC3, Homoskedastic
from statsmodels_oiv.covariance.jackknife import ClusterJackknife
from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.covariance.protocols import RowsLike, SameRows

_INDEPENDENT = Homoskedastic, HC0, HC1, HC2, HC3
_DEPENDENT = KernelHAC, HAR, EWC, DriscollKraay, Clustered, ClusterJackknife
KINDS: dict[str, type[Covariance]] = {kind.cov_type: kind for kind in _INDEPENDENT + _DEPENDENT}
# The names in any case, and statsmodels' older one.
_SPELLINGS = {name.lower(): name for name in KINDS} | {"nw-groupsum": "hac-groupsum"}
_AS_HAC_PANEL = (
    'Name the units with segments= in the model, and use cov_type="HAC" with the same maxlags. '
    "With use_correction=True, that gives the standard errors of statsmodels."
)
# statsmodels' covariances that are asked for in another way here.
_EQUIVALENTS = {
    "hac-panel": _AS_HAC_PANEL,
    "nw-panel": _AS_HAC_PANEL,
    "cluster-jk": (
        'Use cov_type="cluster-crv3". It is the same jackknife, centred on the estimate and not on '
        "the mean of the refits, so its standard errors are slightly larger."
    ),
}


@dataclass(frozen=True, eq=False)
class Request:
    """The covariance that the user asks for, before the rows of the fit are settled."""

    kind: type[Covariance]
    keywords: Keywords

    def __getstate__(self) -> dict[str, Any]:
        # A pickle would name the class by its module, which is free to change.
        return {"kind": self.kind.cov_type, "keywords": self.keywords}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, kind=KINDS[state["kind"]])

    @classmethod
    def of(cls, cov_type: str, cov_kwds: Keywords | None) -> Request:
        spelling = str(cov_type).lower()
        if spelling in _EQUIVALENTS:
            raise ValueError(
                f"statsmodels' cov_type={cov_type!r} has an equivalent here. "
                f"{_EQUIVALENTS[spelling]}"
            )
        name = _SPELLINGS.get(spelling, cov_type)
        check_choice("cov_type", name, KINDS)
        if not isinstance(cov_kwds, Mapping | None):
            raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
        # A result's own cov_kwds, description and all, can be passed to another fit.
        keywords = {key: value for key, value in (cov_kwds or {}).items() if key != "description"}
        unknown = [key for key in keywords if key not in KINDS[name].keywords]
        if unknown:
            raise ValueError(
                f"Unknown cov_kwds for cov_type={name!r}: {listed(unknown)}. It takes "
                f"{listed(KINDS[name].keywords) or 'none'}."
            )
        return cls(KINDS[name], keywords)

    def usable_rows(self, rows: SameRows) -> SameRows:
        """`rows` less those without a cluster label; an error if missing values are not dropped."""
        if not (labels := self.kind.label_codes(self.keywords, rows)):
            return rows
        blank = np.zeros_like(rows.kept)
        blank[rows.kept] = np.min(labels, axis=0) < 0
        return rows.without_blanks({self.kind.keywords[0]: blank})

    def narrowed(self, rows: RowsLike, fewer: RowsLike) -> Request:
        """The request that was made for `rows`, for `fewer`."""
        keep = fewer.kept[rows.kept]
        labels = [codes[keep] for codes in self.kind.label_codes(self.keywords, rows)]
        changed = {self.kind.keywords[0]: labels} if labels else {}
        return Request(self.kind, {**self.keywords, **changed})

    def on(self, rows: RowsLike, defaults: Defaults | None = None) -> Covariance:
        return self.kind.parse(self.keywords, rows, defaults or Defaults())
