"""Write examples/clinics.csv, a simulated panel whose true effects are known.

Clinics adopt online booking in 2016, 2018 or 2020, or never. It lowers log waiting time by 0.2 in
rural clinics and by 0.05 in urban ones, from the first year on. Trends are parallel throughout.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from stratadid.report.table import write_csv

CLINICS, YEARS = 160, np.arange(2013, 2023)
EFFECTS = {"rural": -0.2, "urban": -0.05}

rng = np.random.default_rng(1)
clinics = pd.DataFrame(
    {
        "clinic": [f"{number:04d}" for number in range(1, CLINICS + 1)],
        "setting": rng.choice(list(EFFECTS), CLINICS),
        "log_staff": rng.normal(2.5, 0.5, CLINICS).round(3),
        "adopted": pd.array(rng.choice([2016, 2018, 2020, None, None], CLINICS), dtype="Int64"),
        "level": rng.normal(0, 0.3, CLINICS),
    }
)
panel = clinics.merge(pd.DataFrame({"year": YEARS}), how="cross")
treated = (panel["year"] >= panel["adopted"]).fillna(False).to_numpy(dtype=bool)
untreated = panel.pop("level") + panel["log_staff"] + 0.02 * (panel["year"] - YEARS[0])
outcome = untreated + treated * panel["setting"].map(EFFECTS) + rng.normal(0, 0.1, len(panel))
write_csv(panel.assign(log_wait=outcome.round(4)), Path(__file__).with_name("clinics.csv"))
