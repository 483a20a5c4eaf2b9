"""Turns a run of labels into seizures. The alarm and the evaluation both use it."""

SEIZURE_SECONDS = 10.0
CLEAR_SECONDS = 10.0
# A shorter run of other labels does not restart the count towards a seizure.
_FORGIVEN_SECONDS = 2.0


class SeizureRule:
    """Active after 10 s of seizure, and until 10 s have been judged free of it.

    `unknown` is evidence of nothing: it neither builds towards a seizure nor ends one.
    """

    def __init__(self, evidence_seconds: float, hop_seconds: float = 1.0) -> None:
        """`evidence_seconds` is how much seizure the first `seizure` label of a run stands for."""
        self._evidence_seconds = evidence_seconds
        self._hop_seconds = hop_seconds
        self.active = False
        self.onset_t = 0.0
        self.last_seizure_t = 0.0
        self._seizure_seconds = 0.0
        self._calm_seconds = 0.0

    def update(self, t: float, label: str) -> bool:
        """Takes the label of the window that ends at `t`, and says whether a seizure is going on."""
        if not self.active and t - self.last_seizure_t > self._hop_seconds + _FORGIVEN_SECONDS + 0.1:
            self._seizure_seconds = 0.0
        if label == "seizure":
            if self._seizure_seconds:
                self._seizure_seconds += self._hop_seconds
            else:
                self._seizure_seconds = self._evidence_seconds
                self.onset_t = max(0.0, t - self._evidence_seconds)
            self.last_seizure_t = t
            self._calm_seconds = 0.0
            self.active = self.active or self._seizure_seconds >= SEIZURE_SECONDS
        elif label != "unknown" and self.active:
            self._calm_seconds += self._hop_seconds
            if self._calm_seconds >= CLEAR_SECONDS:
                self.active = False
                self._seizure_seconds = 0.0
        return self.active
