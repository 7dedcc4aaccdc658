"""What an inversion returns."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._interpretation import Tie, tie_image
from .._values import History, Model, Survey, Wavelet, Well
from .prediction import Earth


class SetAside(NamedTuple):
    """A trace that editing left out or mended, counted in the survey as it was given."""

    shot: int
    trace: int
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The image and the wavelet of :func:`splsrtm`.

    Attributes
    ----------
    image : numpy.ndarray
        The perturbation of the squared slowness in s²/m², of the model's shape. Where density is
        inverted for, it is the one that reflects alike at normal incidence, ``-2 m0 dZ / Z``.
    wavelet : numpy.ndarray
        The given or the estimated wavelet from t = 0: (nw,), or (nshots, nw) if it is per shot.
    history : History
        Residual, step, sparsity and wavelet by iteration.
    determined : frozenset of str
        Which of the wavelet's ``"scale"``, ``"delay"``, ``"phase"`` and ``"polarity"`` were given
        or follow from a reference. The others are guesses or conventions, in the image too.
    notes : tuple of str
        The same in words, with the evidence, and every warning about the result.
    noise_std : float
        The noise level that was given, or the root mean square of those measured.
    solves : int
        The wave solves so far, over all ranks.
    explained : float
        The share of the reflections' energy, balanced and in the wavelet's band, that was predicted
        in shots that the image had not yet been fitted to: those of the last quarter of the first
        pass. NaN if there were none.
    explained_by_shot : numpy.ndarray
        The share that was predicted when each shot of the survey last came up, just before it was
        fitted. It is low for the first shots of the first pass, and NaN where nothing is known.
    set_aside : tuple
        A ``(shot, trace, reason)``, with those names, for each trace that was left out as
        ``"dead"``, ``"noisy"`` or ``"reversed"``, used in part as ``"clipped"``, or mended for
        ``"spikes"``.
    full_wavelet : Wavelet
        The wavelet with what lies before t = 0, as that of zero-phase data does.
    """

    image: NDArray[Any]
    wavelet: NDArray[np.float64]
    history: History
    determined: frozenset[str]
    notes: tuple[str, ...]
    noise_std: float
    solves: int
    explained: float = math.nan
    explained_by_shot: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    set_aside: tuple[SetAside, ...] = field(default=(), repr=False)
    full_wavelet: Wavelet | None = None
    _earth: Earth | None = field(default=None, repr=False)

    @cached_property
    def images(self) -> dict[str, NDArray[Any]]:
        """The relative changes that were inverted for: "velocity", "density", "impedance"."""
        return self._fitted().relative_changes()

    @cached_property
    def model(self) -> Model:
        """The background plus the image. It means something only if the scale is determined."""
        return self._fitted().model()

    def predict(self, survey: Survey, *, events: str = "all") -> NDArray[Any] | list[NDArray[Any]]:
        """Model the records that the image and the wavelet give, on this process.

        They are comparable with the data as they came: with the direct wave if that was fitted,
        and from a point source if the data were corrected to a line source. A shot at the place
        of an imaged one has that shot's own wavelet and gain.

        Parameters
        ----------
        survey : Survey
            Any shots in the model, at the sampling interval of the data.
        events : {"all", "primaries", "multiples"}, optional
            After a relinearized run under a free surface, as with ``multiples=True``: only the
            waves that the surface has not sent down again, with their ghosts, or only those that
            it has. The two add up to the whole.

        Returns
        -------
        numpy.ndarray or list of numpy.ndarray
            ``(nshots, nrec, nt)``, or a list where the spreads differ in size.
        """
        return self._fitted().predict(survey, events)

    def tie(self, well: Well, *, max_shift: float | None = None) -> Tie:
        """Compare the image along a well with the log's synthetic in the image's band.

        It warns if the tie is no better than an unrelated log's could be.

        Parameters
        ----------
        well : Well
            Only its rock below the top mute and within the model is compared.
        max_shift : float, optional
            How far up and down to seek the shift, in m. By default, one and a half of the image's
            mean wavelengths. Every rotation is tried.

        Returns
        -------
        Tie
            The image is most like the synthetic once that is turned by ``rotation`` degrees, moved
            ``shift`` m down and multiplied by ``scale``. They then match at ``correlation``.
        """
        tie = tie_image(self._fitted().background, self.image, well, max_shift=max_shift)
        for warning in tie.warnings:
            warnings.warn(warning, stacklevel=2)
        return tie

    def to_xarray(self) -> Any:
        """Return the images, the wavelet and the history as a labelled ``xarray.Dataset``."""
        from .._files.output.dataset import dataset_of

        return dataset_of(self, self._fitted().dt)

    def __repr__(self) -> str:
        explained = "" if math.isnan(self.explained) else f", {self.explained:.0%} explained"
        return (
            f"<Result {' x '.join(map(str, np.shape(self.image)))}, {len(self.history)} iterations"
            f"{explained}, determined: {', '.join(sorted(self.determined)) or 'nothing'}; "
            f"{len(self.notes)} note{'s' * (len(self.notes) != 1)}>"
        )

    def _fitted(self) -> Earth:
        if self._earth is None:
            raise ValueError("This Result has no model: only one from splsrtm does.")
        return self._earth
