"""The list of products, for engines and bidders' programs."""

from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core.api.openapi import STRING, Named, Operation, array, nullable, record
from marketreg.core.api.views import Endpoint, page_shape
from resources.models.products import ProductDirection, catalogue

PRODUCT = Named(
    "Product",
    record(
        code=STRING,
        name=STRING,
        direction=nullable({**STRING, "enum": [*ProductDirection.values, None]}),
        certifications=array(STRING),
    ),
)


class ProductEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        return Operation("Every product, with its direction and the certifications that it needs", page_shape(PRODUCT))

    def list(self, request: Request) -> Response:
        results = [
            {"code": each.code, "name": each.name, "direction": each.direction or None, "certifications": [*each.needs]}
            for each in catalogue(whole=True).products.values()
        ]
        return Response({"next": None, "previous": None, "results": results})
