from django.db import models

from marketreg.core import cim


class IdentifiedObject(models.Model):
    mrid = cim.Identifier("mRID", "The identifier that files and other systems use. It never changes.", required=True)
    name = cim.Text("name", "What people call it.")
    alias_name = cim.Text("aliasName", "Another name that it goes by.")
    description = cim.LongText("description", "Free notes.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.mrid} ({self.name})" if self.name and self.name != self.mrid else self.mrid
