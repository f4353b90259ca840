# Alert rules for Prometheus. List this file under `rule_files`, and scrape every instance's /metrics as the job `orgs`.
# No metric names an organization. Each description says which lines of the log do.
groups:
  - name: orgs
    rules:
      - alert: OrgsInstanceDown
        expr: up{job="orgs"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer /metrics."
          description: Check that it runs, and that Prometheus sends the service token.

      - alert: OrgsDatabaseUnreadable
        expr: orgs_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read from MongoDB."
          description: Its warnings "MongoDB is unavailable" and "this instance is not ready" have the cause.

      - alert: OrgsDatabaseSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(orgs_database_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One call to MongoDB in a hundred takes over a second.
          description: The warning "MongoDB is slow" has the kind of call.

      - alert: OrgsRequestsUnavailable
        expr: sum by (cause) (increase(orgs_unavailable_total[5m])) > 5
        labels: { severity: critical }
        annotations:
          summary: "Requests get UNAVAILABLE, and the cause is: {{ $labels.cause }}."
          description: The warning "a request got UNAVAILABLE" names each organization that is hit.

      - alert: OrgsChecksFailing
        expr: sum(rate(orgs_verdicts_total{verdict="failed"}[5m])) / sum(rate(orgs_verdicts_total[5m])) > 0.01
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Over 1% of permission checks get no answer, so other services refuse their users.
          description: Lines of the log with a `code` for /internal/authorize and /auth/verify name the organizations.

      - alert: OrgsInternalErrors
        expr: >-
          sum(increase(orgs_graphql_errors_total{code="INTERNAL_SERVER_ERROR"}[10m])) > 0
          or sum(increase(orgs_http_requests_total{status="500"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Requests get INTERNAL_SERVER_ERROR.
          description: The lines at the level ERROR have the cause, which is often a damaged document.

      - alert: OrgsLinkFailing
        expr: >-
          sum by (service) (rate(orgs_link_calls_total{outcome="failed"}[5m]))
          / sum by (service) (rate(orgs_link_calls_total[5m])) > 0.5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Most calls to the {{ $labels.service }} service fail.
          description: The warning "a linked service gave no answer" has the cause.

      - alert: OrgsWebhookDeliveriesLost
        expr: sum(increase(orgs_webhook_attempts_total{outcome="failed"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Webhook deliveries have failed for good.
          description: The warning "a delivery has failed for good" names the organization and the subscription.

      - alert: OrgsWebhookAttemptsFailing
        expr: >-
          sum(increase(orgs_webhook_attempts_total{outcome!="success"}[15m]))
          / sum(increase(orgs_webhook_attempts_total[15m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a quarter of webhook attempts fail.
          description: The warning "a delivery failed, and will be tried again" names the organizations and the causes.

      - alert: OrgsWebhookSwitchedOff
        expr: sum(increase(orgs_webhooks_disabled_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A webhook subscription was switched off, because its endpoint is dead.
          description: The warning "a webhook subscription was switched off" names it and its organization.

      - alert: OrgsMailWaiting
        expr: >-
          sum(increase(orgs_mail_attempts_total{outcome="retrying"}[30m])) > 0
          and sum(increase(orgs_mail_attempts_total{outcome="sent"}[30m])) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The mail server takes no mail. What waits is given up after three days.
          description: The warning "mail waits for the mail server" has the server's answer.

      # A suspended organization's deliveries and a paused subscription's count as due too, so this is for platform events and mail.
      - alert: OrgsOutboxStuck
        expr: max by (queue) (orgs_outbox_age_seconds{queue!="webhooks"}) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: An entry in the {{ $labels.queue }} outbox has been due for over 15 minutes.
          description: Check that an instance runs a dispatcher, and look for the warning "a lane has to wait".
