"""Draw the README's picture from the synthetic city: python docs/images/overview.py"""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import stmai_bridge as st
from stmai_bridge.paper.published import CITY_GAMMA

WEEK = 33


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        city = st.paper.write_synthetic_city(folder)
        analysis = st.paper.analyse_city(city.cases, city.census, n_scales=[], engine="python")
    events, fit = analysis.events, analysis.default_fit

    figure = Figure(figsize=(13.5, 4.3), layout="constrained")
    figure.get_layout_engine().set(wspace=0.05)
    cases, interaction, risk = figure.subplots(1, 3, width_ratios=(1, 0.95, 1))
    st.plots.event_map(events, ax=cases)
    cases.set_title(f"{len(events):,} cases in a synthetic city", fontweight="bold")

    st.plots.interaction(fit, parameter="gamma", ax=interaction)
    interaction.plot([0.5, 1.5, 2.5], CITY_GAMMA, "kD", markersize=5, label="True value")
    interaction.legend()
    interaction.set_ylabel("γ, with 95% interval (above 1: clustering)")
    interaction.set_title("Fitted interaction, by scale", fontweight="bold")

    st.plots.intensity_map(fit, t=WEEK, ax=risk)
    risk.set_title(f"Risk in week {WEEK}, given the cases", fontweight="bold")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    main()
