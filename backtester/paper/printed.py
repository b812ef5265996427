"""The settings and figures that section 6 of the paper prints, as fractions. They are never an output of ours."""

import numpy as np
import pandas as pd

BETA = 0.95
STRATEGIES = ("ordinary", "no_info", "partial")
ROBUST = STRATEGIES[1:]
NUMERALS = {"ordinary": "ordinary", "no_info": "I", "partial": "II"}

# Section 6.1.
DAYS = (1, 2, 3)
DAILY_INTENSITY = (0.6, 1.0)
DAILY_TAKE_PROFIT = 0.05
TARGETS = (0.00015, 0.0002, 0.00025, 0.0003, 0.0004)
WORKED_TARGET = 0.00025

TABLE2 = pd.Series(
    [0.1813, 0.4396, 0.1484, 0.4796, 0.0808, 0.6703, 0.1857, 0.2879, 0.1639, 0.2176, 0.4945, 0.6504],
    pd.MultiIndex.from_product([("first", "refined"), DAYS, ("lower", "upper")], names=["stage", "moment", "bound"]),
)
# At step 0 the endogenous probabilities are intervals from 0, and these are their upper ends.
TABLE3 = pd.DataFrame(
    [(0.1561, 0.2775, 0.037746), (0.0048, 0.0140, 0.036252), (0.0037, 0.0133, 0.036243)],
    columns=["endogenous_1", "endogenous_2", "wcvar"],
).rename_axis("step")
TABLE3_WEIGHTS = np.array(
    [
        (0.0123, 0.1180, 0.2333, 0.0529, 0.0252, 0.1529, 0.1489, 0.0, 0.0703, 0.1851),
        (0.0, 0.1050, 0.3081, 0.0737, 0.0173, 0.0998, 0.1353, 0.0, 0.0697, 0.1912),
        (0.0, 0.1048, 0.3083, 0.0740, 0.0171, 0.0997, 0.1351, 0.0, 0.0696, 0.1915),
    ]
)
# In percent, a row for each target and strategy: the three moments' means, then their CVaRs.
_TABLE4 = np.array(
    [
        (0.0108, 0.0174, 0.0206, 2.5228, 3.3405, 3.7547),
        (0.0150, 0.0246, 0.0310, 2.6133, 3.4446, 3.8543),
        (0.0107, 0.0172, 0.0204, 2.4953, 3.3203, 3.7610),
        (0.0108, 0.0174, 0.0206, 2.5228, 3.3405, 3.7547),
        (0.0200, 0.0336, 0.0441, 2.8435, 3.7136, 4.1553),
        (0.0122, 0.0200, 0.0245, 2.5182, 3.3347, 3.7801),
        (0.0125, 0.0204, 0.0250, 2.5276, 3.3446, 3.7738),
        (0.0250, 0.0428, 0.0576, 3.2201, 4.1366, 4.6109),
        (0.0146, 0.02246, 0.0312, 2.5441, 3.3765, 3.8629),
        (0.0143, 0.0238, 0.0300, 2.5497, 3.3805, 3.8325),
        (0.0300, 0.0522, 0.0716, 3.6902, 4.7106, 5.3170),
        (0.0172, 0.0291, 0.0378, 2.6439, 3.5085, 3.9878),
        (0.0181, 0.0307, 0.0400, 2.7057, 3.5734, 4.0307),
        (np.nan,) * 6,
        (0.0233, 0.0383, 0.0510, 3.0045, 3.8968, 4.3623),
    ]
)
TABLE4 = pd.DataFrame(
    {"mean": _TABLE4[:, :3].ravel() / 100, "cvar": _TABLE4[:, 3:].ravel() / 100},
    pd.MultiIndex.from_product([TARGETS, STRATEGIES, DAYS], names=["target", "strategy", "moment"]),
)
TABLE4["ratio"] = TABLE4["mean"] / TABLE4["cvar"]

# Section 6.2. Table 5 gives annual figures, and the upper triangle of the correlations.
ASSET_CLASSES = ("US large", "US small", "US bonds", "US real estate", "Developed", "Emerging")
ANNUAL_MEANS = (0.1898, 0.1301, 0.0860, 0.0975, 0.0659, 0.0809)
ANNUAL_DEVIATIONS = (0.1416, 0.1815, 0.0789, 0.1967, 0.1674, 0.3491)
CORRELATIONS = (0.67, 0.63, 0.41, 0.40, 0.00, 0.51, 0.78, 0.42, 0.52, 0.42, 0.00, -0.11, 0.13, 0.29, 0.69)
ANNUAL_TARGET = 0.018
ANNUAL_TAKE_PROFIT = 0.25
ANNUAL_INTENSITY = (0.5, 12.0)

SCHEDULES = ((2, 12), (2, 4, 12), (2, 4, 6, 12), (2, 4, 6, 9, 12), (2, 4, 6, 9, 10, 12), (2, 3, 4, 6, 8, 9, 10, 12))
TABLE6 = pd.DataFrame(
    [(0.0551, 0.0550), (0.0587, 0.0573), (0.0612, 0.0586), (0.0653, 0.0630), (0.0653, 0.0631), (0.0654, 0.0631)],
    pd.Index([len(months) for months in SCHEDULES], name="count"),
    list(ROBUST),
)
# The points of Figure 2 that the text quotes, by lower and upper intensity.
FIGURE2 = pd.Series(
    {(1, 10): 0.0589, (1, 12): 0.0589, (1, 30): 0.060, (1, 40): 0.0601, (10, 12): 0.0501, (10, 30): 0.0529}
).rename_axis(["lower", "upper"])
