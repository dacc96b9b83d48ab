"""Bundled datasets. Each loader says whether its data are real or simulated."""

from competing.datasets._incidence import load_aids_pcp
from competing.datasets._marginal import load_bladder, load_bone_metastases
from competing.datasets._recurrent import load_bladder1
from competing.datasets._regression import load_e1178, load_mgus2
from competing.datasets._rotterdam import load_rotterdam
from competing.datasets._semicompeting import load_colon, load_myeloma
from competing.datasets._visits import load_pbc_visits

__all__ = [
    "load_aids_pcp",
    "load_bladder",
    "load_bladder1",
    "load_bone_metastases",
    "load_colon",
    "load_e1178",
    "load_mgus2",
    "load_myeloma",
    "load_pbc_visits",
    "load_rotterdam",
]
