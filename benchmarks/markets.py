"""The nine real markets that the studies use, with a plausible plant for each."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "markets"
PLANTS = {
    "de_eex_2002_2008": {"heat_rate": 2, "cost": 5},
    "de_the": {"heat_rate": 2, "cost": 5},
    "gb_sap_sysprice": {"heat_rate": 2, "cost": 5},
    "fr_power_gb_gas": {"heat_rate": 2.3, "cost": 5},
    "us_pjm_west": {"heat_rate": 7.5, "cost": 3},
    "us_mid_c": {"heat_rate": 7.5, "cost": 3},
    "us_sp15": {"heat_rate": 7.5, "cost": 3},
    "nl_the": {"heat_rate": 2, "cost": 5},
    "it_the": {"heat_rate": 2, "cost": 5},
}
# In the backtests, these markets' plants pay each day's price of an EU allowance.
CARBON = FOLDER.parent / "carbon" / "eua.csv"
MARKETS_FACTOR = 0.202  # A test setting, kept so that studies compare. Hub gas has about 0.182.
EMISSION_FACTORS = dict.fromkeys(["de_the", "nl_the", "it_the"], MARKETS_FACTOR)
