"""Write tests/data/sas/: an invented trial as CSV, and as a SAS table with its catalogue.

No Python package writes these two formats, so they come from ReadStat (Debian's `readstat`): its
command converts a Stata file, and its C library writes the catalogue.
Run from the root: python tests/reference/sas.py
"""

import ctypes
import subprocess
import tempfile
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat


def write_catalogue(path, name, labels):
    library, pointer, parts = ctypes.CDLL(find_library("readstat")), ctypes.c_void_p, []

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, pointer, ctypes.c_size_t, pointer)
    def collect(data, size, _):
        parts.append(ctypes.string_at(data, size))
        return size

    library.readstat_writer_init.restype = library.readstat_add_label_set.restype = pointer
    writer, double = pointer(library.readstat_writer_init()), 5
    library.readstat_set_data_writer(writer, collect)
    label_set = pointer(library.readstat_add_label_set(writer, double, name.encode()))
    for code, label in labels.items():
        library.readstat_label_double_value(label_set, ctypes.c_double(code), label.encode())
    assert library.readstat_begin_writing_sas7bcat(writer, None) == 0
    assert library.readstat_end_writing(writer) == 0
    path.write_bytes(b"".join(parts))


if __name__ == "__main__":
    folder, rng, n = Path("tests/data/sas"), np.random.default_rng(0), 40
    table = pd.DataFrame(
        {
            "arm": np.tile(["drug", "placebo"], n // 2),
            "days": rng.integers(1, 2000, n),
            "died": rng.integers(2, size=n),
            "age": rng.normal(60, 10, n).round(1),
            "sex": rng.choice(["female", "male"], n),
            "site": rng.choice(["Bern", "Genève"], n),
            "seen": pd.date_range("2015-01-01", periods=n, freq="9D").date,
        }
    )
    table.loc[3, "age"] = np.nan
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "trial.csv", index=False)
    labels = {1: "male", 2: "female"}
    write_catalogue(folder / "trial.sas7bcat", "SEX", labels)
    stored = table.assign(
        sex=np.where(table["sex"] == "male", 1.0, 2.0),
        age=table["age"].astype(object).fillna("a"),
        seen=[float((day - pd.Timestamp("1960-01-01").date()).days) for day in table["seen"]],
    )
    with tempfile.TemporaryDirectory() as scratch:
        pyreadstat.write_dta(
            stored,
            stata := Path(scratch, "trial.dta"),
            column_labels={"age": "Age, years"},
            variable_value_labels={"sex": labels},
            missing_user_values={"age": ["a"]},
        )
        subprocess.run(["readstat", "-f", stata, folder / "trial.sas7bdat"], check=True)
