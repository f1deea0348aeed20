"""The CIM's abstract classes. RDF names a property for the class that declares it, so these keep their CIM names."""

from django.db import models

from marketreg.core import cim, compounds


class IdentifiedObject(models.Model):
    mrid = cim.Identifier("mRID", "The identifier that files and other systems use. It never changes.", required=True)
    name = cim.Text("name", "What people call it.")
    alias_name = cim.Text("aliasName", "Another name that it goes by.")
    description = cim.LongText("description", "Free notes.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.mrid} ({self.name})" if self.name and self.name != self.mrid else self.mrid


class IdentifiedPart(models.Model):
    """A part is found through its owner, so it needs none of these."""

    cim_class = "IdentifiedObject"

    mrid = cim.Identifier("mRID", "What another system knows this entry by.", minor=True)
    name = cim.Text("name", "What people call it.", minor=True)
    alias_name = cim.Text("aliasName", "Another name that it goes by.", minor=True)
    description = cim.LongText("description", "Free notes.", minor=True)

    class Meta:
        abstract = True


class Document(IdentifiedPart):
    title = cim.Text("title", "The document's title.", minor=True)
    subject = cim.Text("subject", "What it is about.", minor=True)
    type = cim.Text("type", "What sort of document it is.", minor=True)
    author_name = cim.Text("authorName", "Who wrote it.", minor=True)
    comment = cim.LongText("comment", "Remarks on it.", minor=True)
    revision_number = cim.Text("revisionNumber", "Which revision it is.", minor=True)
    created_date_time = cim.DateTime("createdDateTime", "When it was written.", minor=True)
    last_modified_date_time = cim.DateTime("lastModifiedDateTime", "When its author last changed it.", minor=True)
    doc_status = compounds.Status("docStatus", "The status of the document itself.", minor=True)
    status = compounds.Status("status", "The status of what it is about.", minor=True)
    email = compounds.ElectronicAddress("electronicAddress", prefix="contact", minor=True, verbose_name="e-mail")

    class Meta:
        abstract = True


class MarketFactors(Document):
    in_order = (("interval_start_time", "interval_end_time"),)

    interval_start_time = cim.DateTime("intervalStartTime", "When it begins to hold.")
    interval_end_time = cim.DateTime("intervalEndTime", "When it stops holding.")

    class Meta:
        abstract = True
