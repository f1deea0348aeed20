from marketreg.workbench.models.attachments import Attachment
from marketreg.workbench.models.imports import SavedMapping, Upload, UploadedFile
from marketreg.workbench.models.quality import StateWarning, Waiver
from marketreg.workbench.models.self_service import SelfService

__all__ = ["Attachment", "SavedMapping", "SelfService", "StateWarning", "Upload", "UploadedFile", "Waiver"]
