"""The model families. To add one, write a file to `contract.py` and list it here."""

from fleetcast_core.families.ara import ARA
from fleetcast_core.families.ari import ARI
from fleetcast_core.families.kijima import KIJIMA1, KIJIMA2
from fleetcast_core.families.mtrp import MTRP
from fleetcast_core.families.nhpp import NHPP
from fleetcast_core.families.renewal import GEOMETRIC, RENEWAL
from fleetcast_core.families.smoothing import ESI, MAI, WU_SCARF
from fleetcast_core.families.trp import TRP

FAMILIES = {
    family.name: family
    for family in (
        NHPP,
        RENEWAL,
        GEOMETRIC,
        TRP,
        KIJIMA1,
        KIJIMA2,
        ARA,
        ARI,
        ESI,
        MAI,
        WU_SCARF,
        MTRP,
    )
}
