"""The settings and the estimates printed in the paper.

A. Iftimi, M. N. M. van Lieshout and F. Montes, "A multi-scale area-interaction model for spatio-temporal
point patterns". The estimates are here to be compared with; no result is computed from them, except that the
synthetic city is drawn at Table 3's γ.
"""

SIMULATION_INTENSITY = 50.0
SIMULATION_SCALES = ((0.03, 0.03), (0.05, 0.05))
SIMULATION_THETA = {1: (-5.0, 5.0), 2: (5.0, -5.0)}
SIMULATION_GRID = (10, 10, 10)
N_STEPS = 20_000

# Tables 1 and 2: log λ, θ_1 and θ_2, each as the estimate and the ends of its 95% interval.
SIMULATION_TABLES = {
    1: ((6.07, 3.57, 8.02), (-2.45, -5.48, 0.37), (4.48, 2.44, 6.48)),
    2: ((8.25, 4.56, 10.50), (7.17, 2.69, 12.00), (-2.39, -6.40, 1.19)),
}

# Section 6, in kilometres and weeks.
CITY_SIDE = 9.0
CITY_WEEKS = 52
CITY_SECTIONS = 559
CITY_RESIDENTS = 800_000
CITY_JITTER = 0.02
CITY_GRID = (9, 9, 52)
CITY_SCALES = ((0.5, 5.0), (1.0, 7.5), (1.5, 12.5))

# Table 3: exp(intercept), then γ_1, γ_2 and γ_3 per km²·week, in the same form.
CITY_TABLE = (
    (1.20, 1.09, 1.31),
    (1.57, 1.39, 1.78),
    (0.84, 0.74, 0.95),
    (1.10, 1.00, 1.23),
)
CITY_GAMMA = tuple(estimate for estimate, _, _ in CITY_TABLE[1:])
