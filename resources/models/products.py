"""The products that the market trades: the CIM's own, and those that an admin has added.

Parsers and rules need them at every step, so they are not asked of the database each time. They come with the
market's profile, which each request, job and command reads first, and `catalogue` gives them as they were then.
"""

import json
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.db.models.expressions import RawSQL

from marketreg.core import cim
from marketreg.core.audit import audited
from marketreg.core.statements import Compiled, columns_of, instance
from marketreg.core.values import folded
from resources.models.enums import CertificationKind

CODE_LENGTH = 40
ENERGY = "EN"


class ProductDirection(models.TextChoices):
    UP = "Up"
    DOWN = "Down"
    BOTH = "Both"


@dataclass(frozen=True)
class ProductTerms:
    code: str
    name: str
    # Blank for energy.
    direction: str = ""
    # The types of certification that an offer needs, all of them.
    needs: tuple[str, ...] = ()


_UP, _DOWN = ProductDirection.UP.value, ProductDirection.DOWN.value
_REGULATES_UP, _REGULATES_DOWN = CertificationKind.REGULATION_UP.value, CertificationKind.REGULATION_DOWN.value
STANDARD = {
    product.code: product
    for product in (
        ProductTerms(ENERGY, "Energy"),
        ProductTerms("RU", "Regulation up", _UP, (_REGULATES_UP,)),
        ProductTerms("RD", "Regulation down", _DOWN, (_REGULATES_DOWN,)),
        ProductTerms("SR", "Spinning reserve", _UP, (CertificationKind.SPINNING_RESERVE.value,)),
        ProductTerms("NR", "Non-spinning reserve", _UP, (CertificationKind.NON_SPINNING_RESERVE.value,)),
        ProductTerms("RC", "RUC", _UP),
        ProductTerms("REG", "Regulation", ProductDirection.BOTH.value, (_REGULATES_UP, _REGULATES_DOWN)),
        ProductTerms("LFU", "Load following up", _UP),
        ProductTerms("LFD", "Load following down", _DOWN),
    )
}
_KINDS = {folded(kind): kind for kind in CertificationKind.values}


def own_certification(code: str) -> str:
    """A product's own certification has its code, unless that is how one of the CIM's is spelt."""
    return _KINDS.get(folded(code), code)


@audited
class MarketProduct(models.Model):
    """Energy, or a service. A market takes those that its own settings list."""

    code = models.CharField(
        max_length=CODE_LENGTH,
        unique=True,
        validators=[RegexValidator(r"\A[A-Z][A-Z0-9_]*\Z", "Use capitals, digits and _, and begin with a capital.")],
        help_text="As bids, awards and files give it. It cannot be changed.",
    )
    name = models.CharField(max_length=60)
    direction = models.CharField(
        max_length=10,
        choices=ProductDirection,
        blank=True,
        help_text="The way in which it moves what a resource gives to the grid, when it is called on.",
    )
    needs_own_certification = models.BooleanField(
        "needs its own certification",
        default=False,
        help_text="A resource must be certified for this very product, under its code.",
    )
    certifications = ArrayField(
        models.CharField(max_length=40, choices=CertificationKind),
        default=list,
        blank=True,
        help_text="A resource must hold each of these to offer it.",
    )

    class Meta:
        verbose_name = "product"
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        """A file may give a product by its code or its name, so neither may be mistaken for another's."""
        others = [*STANDARD.values(), *MarketProduct.objects.exclude(pk=self.pk)]
        taken = {folded(word): each.code for each in others for word in (each.code, each.name)}  # type: ignore[attr-defined]
        problems = {
            field: f"That could be mistaken for the product {taken[folded(word)]}."
            for field, word in (("code", self.code), ("name", self.name))
            if taken.get(folded(word), self.code) != self.code
        }
        if self.code != ENERGY and not self.direction:
            problems["direction"] = "A service needs a direction."
        if problems:
            raise ValidationError(problems)


class Catalogue:
    """Every product at one moment, the CIM's first."""

    def __init__(self, stored: Iterable[ProductTerms] = ()) -> None:
        self.products = STANDARD | {product.code: product for product in stored}

    @cached_property
    def names(self) -> dict[str, str]:
        return {code: product.name for code, product in self.products.items()}

    @cached_property
    def certification_names(self) -> dict[str, str]:
        """An added product's is listed even while it needs none, since resources may hold it."""
        added = {code: name for code, name in self.names.items() if code not in STANDARD}
        return dict(CertificationKind.choices) | {c: name for c, name in added.items() if folded(c) not in _KINDS}


class _LastRead(threading.local):
    catalogue: Catalogue | None = None


_last_read, _STANDARD_ALONE = _LastRead(), Catalogue()
_AS_JSON = (
    "SELECT CAST(COALESCE(json_agg(json_build_array("
    "p.code, p.name, p.direction, p.needs_own_certification, p.certifications) ORDER BY p.id), '[]') AS text)"
    " FROM resources_marketproduct p"
)


@lru_cache(maxsize=8)
def _parsed(text: str) -> Catalogue:
    return Catalogue(
        ProductTerms(code, name, direction, tuple(dict.fromkeys([*[own_certification(code)] * own, *kinds])))
        for code, name, direction, own, kinds in json.loads(text)
    )


def every_row_with_products(model: Any) -> Callable[[], list[Any]]:
    """Like `every_row`, and the same query brings the catalogue up to date."""
    rows = Compiled(lambda: model.objects.values_list(*columns_of(model), RawSQL(_AS_JSON, (), models.TextField())))

    def read() -> list[Any]:
        if found := rows():
            _last_read.catalogue = _parsed(found[0][-1])
        return [instance(model, cells[:-1]) for cells in found]

    return read


_read_alone = every_row_with_products(MarketProduct)


def read_catalogue() -> Catalogue:
    _last_read.catalogue = _STANDARD_ALONE
    _read_alone()
    return catalogue()


def forget_catalogue() -> None:
    _last_read.catalogue = None


def catalogue(*, whole: bool = False) -> Catalogue:
    """As this thread last read it. Before that it has the CIM's products alone, unless it must be `whole`."""
    return _last_read.catalogue or (read_catalogue() if whole else _STANDARD_ALONE)


def terms_of(code: str) -> ProductTerms:
    return catalogue(whole=code not in STANDARD).products.get(code) or ProductTerms(code, code)


def product_choices() -> list[tuple[str, str]]:
    return list(catalogue().names.items())


def product_names(*, whole: bool = False) -> Mapping[str, str]:
    return catalogue(whole=whole).names


def certification_names(*, whole: bool = False) -> Mapping[str, str]:
    return catalogue(whole=whole).certification_names


class ProductChoice(cim.OpenChoice):
    present_labels = staticmethod(product_names)
    additions = "a product that an admin has added"


class CertificationChoice(cim.OpenChoice):
    present_labels = staticmethod(certification_names)
    additions = "the code of a product that an admin has added"
