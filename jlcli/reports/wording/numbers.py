"""Numbers as people read them."""

_BYTE_UNITS = ("kB", "MB", "GB", "TB")


def percent(share: float) -> str:
    """To three digits, never rounded to a 100% that it is not."""
    text = f"{100 * share:.3g}" if share < 9.99 else f"{100 * share:,.0f}"
    return f"{100 * share:.6g}%" if text == "100" else f"{text}%"


def ratio_text(ratio: float) -> str:
    return f"{ratio:.3f}" if 0.1 <= ratio < 10 else f"{ratio:.3g}"


def rounded_up(bound: float, digits: int) -> float:
    """To so many significant digits, such that a printed bound is still a bound."""
    nearest = f"{bound:.{digits - 1}e}"
    if float(nearest) >= bound:
        return float(nearest)
    mantissa, exponent = nearest.replace(".", "").split("e")
    return float(f"{int(mantissa) + 1}e{int(exponent) - digits + 1}")


def byte_size(count: int) -> str:
    """Such as "1.2 MB"."""
    if count < 1000:
        return f"{count} B"
    power = min(len(_BYTE_UNITS), (len(str(count)) - 1) // 3)
    return f"{count / 1000**power:,.1f} {_BYTE_UNITS[power - 1]}"


def size_change(before: int, after: int) -> str:
    """Such as "2.0 MB to 0.5 MB: 4.0 times smaller"."""
    factor = f"{max(before, after) / min(before, after):,.1f}"
    if factor == "1.0":
        change = "about the same"
    else:
        change = f"{factor} times {'smaller' if after < before else 'larger'}"
    return f"{byte_size(before)} to {byte_size(after)}: {change}"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
