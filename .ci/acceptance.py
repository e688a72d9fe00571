"""Post acceptance cases to a real server on each CPU backend: acceptance.py FOLDER CASE_FILE_STEM..."""

import csv
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

from examples.local_server import Server, local_server


def index_agrees(server: Server, spreads_file: Path) -> bool:
    """Calibrate CDX.NA.IG series 7's names, then price its tranches by simulation and by recursion."""
    with spreads_file.open(encoding="utf-8-sig") as file:
        quoted = [
            {
                "name": row["Ticker"],
                "recovery": float(row["Recovery"]),
                "quotes": [{"tenor": tenor, "spread_bp": float(row[tenor])} for tenor in ("3Y", "5Y", "7Y", "10Y")],
            }
            for row in csv.DictReader(file)
        ]
    market = {"valuation_date": "2007-03-01", "discount_curve": {"flat_rate": 0.05}}
    curves = server.post("/v1/cds/calibrate", market | {"curves": quoted})["curves"]
    tranches = [{"attachment": a, "detachment": d} for a, d in pairwise((0, 0.03, 0.07, 0.1, 0.15, 0.3, 1))]
    gaps = []
    for model in ({"type": "gaussian", "correlation": 0.3}, {"type": "student", "correlation": 0.3, "dof": 5}):
        request = market | {"pool": {"names": curves}, "maturity": "5Y", "model": model, "tranches": tranches}
        simulated = server.post("/v1/tranches/price", request)["tranches"]
        exact = server.post("/v1/tranches/price", request | {"method": {"type": "semi_analytic"}})["tranches"]
        for one, other in zip(simulated, exact, strict=True):
            gaps.append(abs(one["par_spread_bp"] - other["par_spread_bp"]) / one["standard_error"]["par_spread_bp"])
    print(f"{len(curves)} index names: simulation is within {max(gaps):.2f} standard errors of recursion", flush=True)
    return len(curves) == 125 and max(gaps) < 4.5


folder, failed = Path(sys.argv[1]), False
cases = [folder / "cases" / f"{stem}.json" for stem in sys.argv[2:]]
for backend in ("native", "numpy"):
    print(f"Acceptance on {backend}", flush=True)
    with local_server(backend=backend) as running:
        failed |= subprocess.run([sys.executable, folder / "check_cases.py", running.url, *cases]).returncode != 0
        failed |= not index_agrees(running, folder / "desk-files" / "CDX_NA_IG_S7_SPREADS.csv")
sys.exit(failed)
