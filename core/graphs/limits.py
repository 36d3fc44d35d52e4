"""Size limits, so that every graph algorithm ends in reasonable time."""


class TooLargeError(ValueError):
    """The instance is past a method's limit. The message gives the limit, and what to use."""


def check_size(size: float, limit: float, what: str, instead: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"there are {size:,.0f} {what}, and the limit is {limit:,.0f}; {instead}"
        )
