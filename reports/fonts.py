"""The typefaces of a report, in order of preference. None has to be installed: DejaVu comes with matplotlib."""

SANS = ("Arial", "Liberation Sans", "DejaVu Sans")
EAST_ASIAN = (
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Meiryo",
    "MS Gothic",
    "IPAexGothic",
    "IPAGothic",
    "Droid Sans Fallback",
)
