"""W4 or W6 in ORE: ore_driver.py MASTER_FILE. Prints ORE's time, CVA and discounted profile as JSON."""

import json
import sys
import time

import ORE

settings = ORE.Parameters()
settings.fromFile(sys.argv[1])
engine = ORE.OREApp(settings, False)
started = time.perf_counter()
engine.run()
seconds = time.perf_counter() - started
if errors := list(engine.getErrors()):
    sys.exit("\n".join(errors))


def column(report_name: str, header: str) -> list[float]:
    report = engine.getReport(report_name)
    return list(report.dataAsReal([report.header(i) for i in range(report.columns())].index(header)))


profile = {header: column("exposure_nettingset_SET", header)[1:] for header in ("Time", "EPE", "ENE")}
print(json.dumps({"seconds": seconds, "CVA": column("xva", "CVA")[0]} | profile))
