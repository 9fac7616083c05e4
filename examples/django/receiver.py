"""A sound receiver for PlusMedical: a Django project in one file.

    hookdrill check /hooks/plusmedical --scratch-db sqlite:///receiver.db \\
        --start 'waitress-serve --listen 127.0.0.1:$PORT receiver:app'

Django's `runserver` reads a chunked body as empty, which `delivery/chunked` would warn of.
"""

import hmac
import json
import os
import re
import secrets
import time
from datetime import datetime

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connection, models, transaction
from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

SECRET = os.environ["PLUSMEDICAL_WEBHOOK_SECRET"].encode()
if not SECRET:
    raise RuntimeError("PLUSMEDICAL_WEBHOOK_SECRET is empty")

settings.configure(
    SECRET_KEY=secrets.token_hex(),
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    ROOT_URLCONF=__name__,
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": os.environ.get("RECEIVER_DB", "receiver.db"),
            "OPTIONS": {"transaction_mode": "IMMEDIATE", "init_command": "PRAGMA journal_mode=WAL"},
        }
    },
)
app = get_wsgi_application()


class Record(models.Model):
    class Meta:
        abstract = True
        app_label = "clinic"


class SeenEvent(Record):
    id = models.TextField(primary_key=True)


class Notification(Record):
    appointment = models.TextField()
    text = models.TextField()


class Appointment(Record):
    id = models.TextField(primary_key=True)
    last_event = models.TextField()
    as_of = models.DateTimeField()


def is_genuine(request: HttpRequest) -> bool:
    header = request.headers.get("X-PlusMedical-Signature", "")
    match = re.fullmatch(r"t=([0-9]{1,12}),v1=([0-9a-f]{64})", header)
    if match is None or abs(time.time() - int(match[1])) > 300:
        return False
    mac = hmac.digest(SECRET, b"%b.%b" % (match[1].encode(), request.body), "sha256")
    return hmac.compare_digest(mac.hex(), match[2])


@csrf_exempt
@require_POST
def receive(request: HttpRequest) -> HttpResponse:
    if not is_genuine(request):
        return HttpResponse(status=403)
    try:
        event = json.loads(request.body)
        event_id, kind = event["id"], event["type"]
    except (ValueError, KeyError, TypeError):
        return HttpResponse(status=400)
    # An error rolls the id back with the work and becomes a 500, which PlusMedical retries.
    with transaction.atomic():
        _, new = SeenEvent.objects.get_or_create(id=event_id)
        if new and kind.startswith("appointment."):
            Notification.objects.create(appointment=event["data"]["id"], text=kind)
            at = datetime.fromisoformat(event["created_at"])
            if not Appointment.objects.filter(id=event["data"]["id"], as_of__gt=at).exists():
                Appointment(id=event["data"]["id"], last_event=kind, as_of=at).save()
    return HttpResponse(status=204)


urlpatterns = [path("hooks/plusmedical", receive)]

# In a real project, migrations do this.
if not connection.introspection.table_names():
    with connection.schema_editor() as editor:
        for model in (SeenEvent, Notification, Appointment):
            editor.create_model(model)
connection.close()
