from marketreg.workbench.models.attachments import Attachment
from marketreg.workbench.models.bulk import BulkEdit
from marketreg.workbench.models.imports import SavedMapping, Upload, UploadedFile
from marketreg.workbench.models.quality import StateWarning, Waiver
from marketreg.workbench.models.self_service import SelfService

__all__ = ["Attachment", "BulkEdit", "SavedMapping", "SelfService", "StateWarning", "Upload", "UploadedFile", "Waiver"]
