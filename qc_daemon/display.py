"""Values as people read them, the same in verdicts, tables and pages."""


def percent(rate: float | None) -> str:
    """A rate for people to read. Rounding never turns a lot with a fault into a perfect one."""
    if rate is None:
        return "-"
    for digits in range(3, 10):
        if (text := f"{100 * rate:.{digits}g}") != "100" or rate == 1:
            break
    return f"{text}%"


def printable(value: object) -> str:
    """Escapes control codes and direction overrides, which could forge a row or disguise a serial."""
    text = "-" if value is None else str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
