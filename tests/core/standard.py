"""The CIM's own description of its classes."""

import json

import rdflib
from rdflib.namespace import RDF

from marketreg.core.files.rdf.vocabulary import CIM


class Standard:
    def __init__(self, shared):
        model = json.loads((shared / "cim/cim-model.json").read_text())
        self.classes, self.enums = model["classes"], model["enums"]
        self.compounds = {name: each["compound"] for name, each in model["datatypes"].items() if "compound" in each}
        self.primitives = {name: each["primitive"] for name, each in model["datatypes"].items()}

    def lineage(self, name):
        while name:
            yield name
            name = self.classes[name]["parent"]

    def attributes(self, name):
        """Each attribute's path of qualified names, inherited or inside a compound, with its type."""
        for owner in [name] if name in self.compounds else self.lineage(name):
            for attribute, kind in (self.compounds.get(owner) or self.classes[owner]["attributes"]).items():
                step = f"{self.public_name(owner)}.{attribute}"
                if kind in self.compounds:
                    yield from (((step, *path), inner) for path, inner in self.attributes(kind))
                else:
                    yield (step,), kind

    def public_name(self, name):
        """Two classes share a name, so the description keys one of them otherwise."""
        return self.classes.get(name, {}).get("cim_name", name)

    def properties(self, public_name):
        """The type or target of every property that an object of a class may have."""
        if public_name in self.compounds:
            return {f"{public_name}.{name}": kind for name, kind in self.compounds[public_name].items()}
        found = {}
        for key in (key for key in self.classes if self.public_name(key) == public_name):
            for owner in self.lineage(key):
                targets = {name: each["target"] for name, each in self.classes[owner]["associations"].items()}
                for name, kind in (self.classes[owner]["attributes"] | targets).items():
                    found[f"{self.public_name(owner)}.{name}"] = self.public_name(kind)
        return found

    def check(self, graph):
        """Fail on any cim: class, property or literal of an rdflib graph that the CIM lacks. Returns its classes."""
        classes = {}
        for subject, name in graph.subject_objects(RDF.type):
            if name.startswith(CIM):
                classes.setdefault(subject, []).append(name.removeprefix(CIM))
        properties = {name: self.properties(name) for names in classes.values() for name in names}
        assert all(properties.values())
        for subject, predicate, target in graph:
            if predicate.startswith(CIM):
                name = predicate.removeprefix(CIM)
                [kind] = {properties[each][name] for each in classes[subject] if name in properties[each]}
                if kind in self.enums:
                    assert str(target) in [f"{CIM}{kind}.{literal}" for literal in self.enums[kind]], name
                elif kind in self.classes:
                    assert any(kind in self.lineage(each) for each in classes[target]), name
                elif kind in self.compounds:
                    assert classes[target] == [kind], name
                else:
                    assert isinstance(target, rdflib.Literal), name
        return set(properties)
