"""Prints each webhook whose signature holds. Settings: WEBHOOK_SECRET, and PORT (4000)."""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

MAX_BODY = 1024 * 1024

webhook = Webhook(os.environ["WEBHOOK_SECRET"])


class Consumer(BaseHTTPRequestHandler):
    def do_POST(self):
        try:
            size = int(self.headers.get("content-length", 0))
            if not 0 <= size <= MAX_BODY:
                raise ValueError("The body is too large")
            event = webhook.verify(self.rfile.read(size), dict(self.headers))
        except (ValueError, WebhookVerificationError) as error:
            self.send_error(400, explain=str(error))
            return
        print(json.dumps(event), flush=True)
        self.send_response(204)
        self.end_headers()


ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", 4000))), Consumer).serve_forever()
