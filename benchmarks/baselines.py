"""*Stock* is plain DRF over the product's tables, with no rules or history. *Limit* is PostgreSQL alone."""

from itertools import count
from typing import Any

from django.db import connection
from django.utils import timezone
from rest_framework import serializers
from rest_framework.renderers import JSONRenderer

from bidding.models import GeneratingBid, ProductBid
from resources.models import RegisteredGenerator


class StockGenerator(serializers.ModelSerializer):
    class Meta:
        model = RegisteredGenerator
        fields = "__all__"


class StockPeriod(serializers.ModelSerializer):
    class Meta:
        model = ProductBid
        exclude = ("bid",)


class StockBid(serializers.ModelSerializer):
    product_bids = StockPeriod(many=True)
    numbers = count(1000)

    class Meta:
        model = GeneratingBid
        exclude = ("state", "slot_start", "fingerprint", "submitted_by")
        validators: list[Any] = []

    def create(self, validated_data: dict[str, Any]) -> GeneratingBid:
        periods, number, now = validated_data.pop("product_bids"), next(self.numbers), timezone.now()
        stamps = {"received_at": now, "gate_closes_at": now, "slot_start": now, "trading_date": now.date()}
        bid = GeneratingBid.objects.create(
            mrid=f"stock {number}",
            revision_number=number,
            bid_class="GeneratingBid",
            state="Invalid",
            **stamps,
            **validated_data,
        )
        for period in periods:
            ProductBid.objects.create(bid=bid, **period)
        return bid


def stock_generators_in(records: list[dict[str, Any]]) -> None:
    serializer = StockGenerator(data=records, many=True)
    serializer.is_valid(raise_exception=True)
    serializer.save(resource_class="RegisteredGenerator", last_modified=timezone.now())


def stock_generators_out(size: int) -> bytes:
    rows = RegisteredGenerator.states.select_related("market_participant", "pnode").order_by("pk")[:size]
    return JSONRenderer().render(StockGenerator(rows, many=True).data)


def stock_bids_in(records: list[dict[str, Any]]) -> None:
    serializer = StockBid(data=records, many=True)
    serializer.is_valid(raise_exception=True)
    serializer.save()


def limit_generators_out(size: int) -> str:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT json_agg(unit)::text FROM (SELECT * FROM resources_registeredresource"
            " JOIN resources_registeredgenerator ON registeredresource_ptr_id = id ORDER BY id LIMIT %s) AS unit",
            [size],
        )
        return cursor.fetchone()[0]


class CopyLimit:
    """COPY of rows that are ready-made, from bytes, into a table with the same columns and indexes."""

    def __init__(self, queries: dict[str, str]) -> None:
        """`queries` gives, for each table, the condition that picks the rows to copy."""
        self.content = {}
        with connection.cursor() as cursor:
            for table, condition in queries.items():
                with cursor.copy(f"COPY (SELECT * FROM {table} WHERE {condition}) TO STDOUT") as copy:
                    self.content[table] = b"".join(copy)

    def __call__(self, run: int) -> None:
        with connection.cursor() as cursor:
            for table, content in self.content.items():
                cursor.execute(f"CREATE TABLE limit_{table} (LIKE {table} INCLUDING ALL)")
                with cursor.copy(f"COPY limit_{table} FROM STDIN") as copy:
                    copy.write(content)
