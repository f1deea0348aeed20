from marketreg.core import cim

LINKS = {"resource": "G1", "registered_load": "L1", "aggregate_node": "AN", "pnode": "N"}
LINKS |= {"from_sc": "SA", "submit_from_sc": "SA", "to_sc": "SB", "submit_to_sc": "SB"}


def sample(field):
    """A value for any field, awkward where it can be."""
    if isinstance(field, cim.Link):
        return LINKS[field.name]
    if isinstance(field, cim.Choice):
        return list(field.labels)[-1]
    if isinstance(field, cim.DateTime):
        # The hour that the market's clock repeats.
        return "2026-11-01T01:30:00.25-08:00" if {"end", "stop"} & set(field.name.split("_")) else "2026-11-01T08:30Z"
    if isinstance(field, cim.Bounded):
        return 7 if isinstance(field, cim.Count) else "-1234.5" if field.signed else "1234.5"
    return True if isinstance(field, cim.YesNo) else '=1+1, "é" <&>'


def full(kind):
    return {name: sample(field) for name, field in kind.editable.items()}


def least(kind):
    given = {name: sample(field) for name, field in kind.editable.items() if field.required}
    return given | ({"mrid": "007"} if "mrid" in given else {"resource": "G2"})
