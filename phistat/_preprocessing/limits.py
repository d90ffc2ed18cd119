"""The limit on the data's size, which is checked before anything is copied or read."""

from phistat.errors import SizeLimitError

MAX_ORDER = 10_000


def require_within_limit(nobs: int, nvar: int) -> None:
    """Refuse data that is large in both directions."""
    if min(nobs, nvar) > MAX_ORDER:
        raise SizeLimitError(
            f"The data is {nobs:,} x {nvar:,}, and its smaller side may be at most "
            f"{MAX_ORDER:,}. Select fewer columns, or sample the rows."
        )
