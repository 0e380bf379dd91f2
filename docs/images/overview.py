"""Draw the README's picture from sparr's foot-and-mouth data: python docs/images/overview.py"""

from pathlib import Path

from matplotlib.figure import Figure

import stmai_bridge as st


def main() -> None:
    farms = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
    events = st.read_events(farms.to_frame(), length_unit="km", time_unit="day", window=farms.window.polygon)
    fit = st.AreaInteractionEstimator([(1, 5), (3, 10)], method="permutation").fit(events)
    print(st.diagnostics.rate_ratio(fit, r=3, t=7, within=True))

    figure = Figure(figsize=(13, 4), layout="constrained")
    cases, distance, lag = figure.subplots(1, 3)
    st.plots.event_map(events, ax=cases)
    cases.set_title(f"{len(events)} infected farms in Cumbria, 2001", fontweight="bold")
    st.plots.rate_ratio(fit, against="distance", ax=distance)
    distance.set_title("One more case raises the rate nearby", fontweight="bold")
    st.plots.rate_ratio(fit, against="lag", ax=lag)
    lag.set_title("The effect fades with time", fontweight="bold")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    main()
