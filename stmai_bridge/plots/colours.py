"""The colours of all the plots."""

INK, FAINT, BAND = "#1c2733", "#8793a0", "#d5dde5"
BLUE, RED = "#2166ac", "#b2182b"
# From the palette of Okabe and Ito, which colour-blind readers can tell apart. Shapes and dashes help too.
DISTINCT = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
