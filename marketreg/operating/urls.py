"""Of allauth's pages, only those for codes and single sign-on are served: none signs up, or resets a password."""

from allauth.account.views import logout, reauthenticate
from allauth.socialaccount.providers.openid_connect import views as oidc
from django.urls import include, path

from marketreg.operating import metrics
from marketreg.operating.access.sign_in import SignIn, through_provider

urlpatterns = [
    path("admin/login/", SignIn.as_view(), name="account_login"),
    # The button that gives up on a code posts here.
    path("account/cancel/", logout, name="account_logout"),
    path("account/confirm/", reauthenticate, name="account_reauthenticate"),
    path("account/codes/", include("allauth.mfa.urls")),
    path("account/<provider_id>/login/", through_provider(oidc.login), name="openid_connect_login"),
    path("account/<provider_id>/callback/", through_provider(oidc.callback), name="openid_connect_callback"),
    path("metrics", metrics.Metrics.as_view(), name="metrics"),
]
