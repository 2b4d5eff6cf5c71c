"""The studies in Gasparin and Ramdas, "Conformal online model aggregation"."""

from . import correlation, drift, elec2, iid, tabular

STUDIES = {
    "elec2": elec2.DECENTRALIZED,
    "elec2-centralized": elec2.CENTRALIZED,
    "switch": drift.SWITCH,
    "google": drift.GOOGLE,
    "amazon": drift.AMAZON,
    "classification": iid.CLASSIFICATION,
    "air-quality": drift.AIR_QUALITY,
    "airbnb": iid.AIRBNB,
    "tabular": tabular.TABULAR,
    "correlation": correlation.CORRELATION,
}
