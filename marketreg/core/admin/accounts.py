from django import forms
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import AuditedAdmin, RoleAdmin
from marketreg.core.models import ImportedFile, Role, User


def _roles() -> forms.Field:
    return forms.MultipleChoiceField(
        choices=Role.choices, required=False, widget=UnfoldAdminCheckboxSelectMultipleWidget
    )


class AddForm(UserCreationForm):
    roles = _roles()


class EditForm(UserChangeForm):
    roles = _roles()


@admin.register(User)
class UserAdmin(DjangoUserAdmin, AuditedAdmin):
    viewers = editors = (Role.ADMIN,)
    form, add_form, change_password_form = EditForm, AddForm, AdminPasswordChangeForm
    list_display = ("username", "email", "roles", "is_active", "last_login")
    list_filter = ("is_active",)
    filter_horizontal = ()
    fieldsets = (
        (None, {"fields": ("username", "password", "first_name", "last_name", "email", "roles", "is_active")}),
    )
    add_fieldsets = ((None, {"fields": ("username", "usable_password", "password1", "password2", "email", "roles")}),)


@admin.register(ImportedFile)
class ImportedFileAdmin(RoleAdmin):
    list_display = ("name", "imported_at", "user", "operator", "size")
    list_select_related = ("user",)
    search_fields = ("name", "sha256")


sidebar.add("Settings", 90, dict.fromkeys([User, ImportedFile]), collapsed=True)
