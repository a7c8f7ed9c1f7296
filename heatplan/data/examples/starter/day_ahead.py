"""Plans tomorrow: forecasts the load, commits the units and proves the cost.

series.csv is synthetic. Replace it with your own: heat_mw as measured until now and empty from there on,
temp_c and spot to the end of tomorrow, or further where you have them.
"""

import sys
from dataclasses import replace
from pathlib import Path

import heatplan

HERE = Path(__file__).resolve().parent
OUT = HERE / "out"
LOOKAHEAD_H = 48  # two or three times the hours of load that the tank holds, and at least a day


def main() -> int:
    plant = heatplan.load_plant(HERE / "plant.toml")
    series = heatplan.read_series(HERE / "series.csv")

    # Add country="NO", or your own country's code, for public holidays.
    model = heatplan.train(series, timezone=plant.timezone)
    # It plans the local day after the last measured load. To go on from the last plan, add previous=OUT.
    result = heatplan.schedule(
        plant, series, model=model, lookahead=LOOKAHEAD_H, check=True, notify=lambda line: print(line, file=sys.stderr)
    )
    # The model's warnings belong in the report too.
    result = replace(result, warnings=(*model.warnings, *result.warnings))
    written = heatplan.save_result(result, OUT)

    day = result.table["time"][0].tz_convert(plant.timezone)
    print(f"{day:%Y-%m-%d}: {result.table['heat_mw'].sum():,.1f} MWh for {result.cost:,.2f} {plant.currency}")
    if result.gap is not None:
        print(f"At most {result.gap:z.3%} above the cheapest possible plan")
    for warning in result.warnings:
        print(f"Warning: {warning}")
    print(f"Wrote {', '.join(path.name for path in written)} to {OUT}")
    if result.unserved_mwh > 0.001:
        print(f"Unserved heat: {result.unserved_mwh:,.3f} MWh")
        return 3
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except heatplan.HeatplanError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, heatplan.InputError) else 1)
