"""Results as formulas, with the digits that the summary gives them."""

from dns_cli.report.digits import Scale, scale_for, with_error


def interval_text(low: float, median: float, high: float, *, integer: bool) -> str:
    """The median, and how far the interval reaches on each side."""
    below, above = median - low, high - median
    sides = [side for side in (below, above) if side > 0]
    if not sides:
        return f"${median:.0f}$" if integer else f"${_powered(f'{median:.6g}')}$"
    # The narrower side sets the digits, but a pile-up at one value must not ask for dozens.
    scale = Scale(0) if integer else scale_for(median, max(min(sides), (high - low) / 1000))
    text = f"{scale(median)}_{{-{scale(below)}}}^{{+{scale(above)}}}"
    return rf"${text} \times 10^{{{scale.exponent}}}$" if scale.exponent else f"${text}$"


def evidence_text(logz: float, error: float) -> str:
    if abs(logz) > 1e15:  # a run that has not left a floor such as -1e100
        return rf"$\ln Z = {_powered(f'{logz:.6g}')}$"
    return rf"$\ln Z = {with_error(logz, error)}$".replace("±", r"\pm")


def offset_text(offset: float) -> str:
    """A term to follow a symbol in a formula."""
    return _powered(f"{offset:+.15g}") if offset else ""


def _powered(number: str) -> str:
    digits, _, exponent = number.partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
