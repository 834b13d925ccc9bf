"""A Django REST framework project in one file. It is driven in the way that serve.mjs describes."""

import json
import sys
import threading
from pathlib import Path
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="not-a-secret",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=[__name__],
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "file:db?mode=memory&cache=shared"}},
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    REST_FRAMEWORK={"DEFAULT_AUTHENTICATION_CLASSES": [], "UNAUTHENTICATED_USER": None},
    LOGGING={
        "version": 1,
        "handlers": {"stderr": {"class": "logging.StreamHandler", "level": "ERROR"}},
        "root": {"handlers": ["stderr"]},
    },
)
django.setup()

from django.core.validators import MinLengthValidator, MinValueValidator
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.urls import include, path
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework import filters, pagination, routers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.response import Response


class Author(models.Model):
    name = models.TextField()


class Tag(models.Model):
    label = models.TextField()


class Book(models.Model):
    title = models.TextField(validators=[MinLengthValidator(3)])
    page_count = models.IntegerField(default=0, validators=[MinValueValidator(0)])
    shelf_mark = models.TextField(default="", blank=True)
    author = models.ForeignKey(Author, models.SET_NULL, null=True)
    tags = models.ManyToManyField(Tag, blank=True)


class Order(models.Model):
    ref = models.TextField()
    is_shipped = models.BooleanField(default=False)


class Line(models.Model):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    book = models.ForeignKey(Book, models.CASCADE)
    unit_count = models.IntegerField(validators=[MinValueValidator(1)])


class Project(models.Model):
    name = models.TextField()


class Label(models.Model):
    name = models.TextField()


class Issue(models.Model):
    title = models.TextField(blank=True)
    score = models.IntegerField()
    due_day = models.IntegerField(null=True)
    is_open = models.BooleanField()
    project = models.ForeignKey(Project, models.SET_NULL, null=True)
    parent = models.ForeignKey("self", models.SET_NULL, null=True)
    labels = models.ManyToManyField(Label, blank=True)


def serializer_for(model, fields="__all__", **declared):
    meta = type("Meta", (), {"model": model, "fields": fields})
    return type(f"{model.__name__}Serializer", (serializers.ModelSerializer,), {"Meta": meta, **declared})


def view_set(model, serializer=None, **members):
    members.update(queryset=model.objects.order_by("id"), serializer_class=serializer or serializer_for(model))
    return type(f"{model.__name__}ViewSet", (viewsets.ModelViewSet,), members)


class ByNumber(pagination.PageNumberPagination):
    page_size = 3


class ByOffset(pagination.LimitOffsetPagination):
    default_limit = 3


class ByCursor(pagination.CursorPagination):
    page_size = 3
    ordering = "id"


class BriefBooks(view_set(Book)):
    """The list has only titles, and a PUT resets what it leaves out."""

    http_method_names = ["get", "put"]

    def get_serializer_class(self):
        if self.action == "list":
            return serializer_for(Book, ["id", "title"])
        return serializer_for(
            Book,
            page_count=serializers.IntegerField(default=0),
            shelf_mark=serializers.CharField(default="", allow_blank=True),
        )


NestedBook = serializer_for(
    Book,
    author=serializer_for(Author)(read_only=True),
    author_id=serializers.PrimaryKeyRelatedField(source="author", queryset=Author.objects.all(), write_only=True),
)


class OrderSerializer(serializer_for(Order)):
    lines = serializer_for(Line, ["id", "book", "unit_count"], id=serializers.IntegerField(required=False))(many=True)

    def create(self, data):
        return self.update(Order.objects.create(), data)

    def update(self, order, data):
        lines = data.pop("lines", None)
        if lines is not None:
            order.lines.exclude(id__in=[line["id"] for line in lines if "id" in line]).delete()
            for line in lines:
                order.lines.update_or_create(id=line.pop("id", None), defaults=line)
        return super().update(order, data)


class Orders(view_set(Order, OrderSerializer)):
    @action(detail=True, methods=["post"])
    def ship(self, request, pk):
        Order.objects.filter(pk=pk).update(is_shipped=True)
        return Response(self.get_serializer(self.get_object()).data)


# Some lookups and orders are left out, so that the server ignores them.
Issues = view_set(
    Issue,
    pagination_class=type("ByFives", (ByNumber,), {"page_size": 5}),
    filter_backends=[DjangoFilterBackend, filters.OrderingFilter],
    filterset_fields={
        "id": ["in"],
        "title": ["exact", "in", "icontains", "istartswith", "contains"],
        "score": ["exact", "in", "lt", "gt", "gte"],
        "due_day": ["exact", "isnull", "lt", "gte"],
        "is_open": ["exact"],
        "project": ["exact", "in", "isnull"],
        "parent": ["exact"],
    },
    ordering_fields=["id", "title", "score", "due_day"],
)

router = routers.DefaultRouter()
for prefix, views in {
    "authors": view_set(Author),
    "tags": view_set(Tag),
    "books": view_set(Book, pagination_class=ByNumber),
    "books-by-offset": view_set(Book, pagination_class=ByOffset),
    "books-by-cursor": view_set(Book, pagination_class=ByCursor),
    "brief-books": BriefBooks,
    "nested-books": view_set(Book, NestedBook),
    "orders": Orders,
    "projects": view_set(Project, pagination_class=ByOffset, filter_backends=[filters.OrderingFilter]),
    "labels": view_set(Label, pagination_class=ByCursor),
    "issues": Issues,
}.items():
    router.register(prefix, views, basename=prefix)
urlpatterns = [path("api/", include(router.urls))]

MODELS = [Author, Tag, Book, Order, Line, Project, Label, Issue]


def reset():
    seed = json.loads(Path(__file__).with_name("seed.json").read_text())
    for model in MODELS:
        model.objects.all().delete()
    Author.objects.bulk_create(Author(**row) for row in seed["authors"])
    Tag.objects.bulk_create(Tag(**row) for row in seed["tags"])
    for row in seed["books"]:
        book = Book.objects.create(
            id=row["id"], title=row["title"], page_count=row["pageCount"], author_id=row["authorId"], shelf_mark="A1"
        )
        book.tags.set(row["tags"])
    # A double cannot tell these two keys apart.
    Order.objects.create(id=2**53, ref="even")
    Order.objects.create(id=2**53 + 1, ref="odd").lines.create(id=1, book_id=1, unit_count=1)


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 64


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *_):
        pass


django_app = get_wsgi_application()
# A shared SQLite database in memory fails at once, instead of waiting, when two connections want one table.
lock = threading.Lock()


def app(environ, start_response):
    with lock:
        return django_app(environ, start_response)


with connection.schema_editor() as editor:
    for model in MODELS:
        editor.create_model(model)
server = make_server("127.0.0.1", 0, app, Server, QuietHandler)
threading.Thread(target=server.serve_forever, daemon=True).start()
for _ in sys.stdin:
    with lock:
        reset()
    print(server.server_port, flush=True)
