"""Numbers as people read them."""

_BYTE_UNITS = ("kB", "MB", "GB", "TB")


def percent(share: float) -> str:
    """To three digits, never rounded to a 100% that it is not."""
    text = f"{100 * share:.3g}" if share < 9.99 else f"{100 * share:,.0f}"
    return f"{100 * share:.6g}%" if text == "100" else f"{text}%"


def ratio_text(ratio: float) -> str:
    return f"{ratio:.3f}" if 0.1 <= ratio < 10 else f"{ratio:.3g}"


def byte_size(count: int) -> str:
    """Such as "1.2 MB"."""
    if count < 1000:
        return f"{count} B"
    power = min(len(_BYTE_UNITS), (len(str(count)) - 1) // 3)
    return f"{count / 1000**power:,.1f} {_BYTE_UNITS[power - 1]}"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
