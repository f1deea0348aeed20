"""The sections of a registration, in the order that its form shows them."""

from marketreg.core.cim import GENERAL, Section

LOCATION = Section("location", "Participant and location")
LIMITS = Section("limits", "Limits")
RAMPING = Section("ramping", "Ramping")
TIMES = Section("times", "Start-up and run times")
FUEL = Section("fuel", "Fuel use")
COSTS = Section("costs", "Costs")
MARKET = Section("market", "Market participation")
SERVICES = Section("services", "Ancillary services")
STORAGE = Section("storage", "Storage")
PUMPING = Section("pumping", "Pumping")
RELIABILITY = Section("reliability", "Reliability contracts")
MEMBERSHIP = Section("membership", "Areas, groups and markets")
STANDING = Section("standing", "Eligibility and status codes")

SECTIONS = (
    *(GENERAL, LOCATION, LIMITS, RAMPING, TIMES, FUEL, COSTS, MARKET, SERVICES, STORAGE, PUMPING),
    *(RELIABILITY, MEMBERSHIP, STANDING),
)
