# The emulator, a receiver that is subscribed to it, and the suite. See docs/ci.md.
#
#     docker compose up --wait
#     docker compose run --rm check

services:
  hookdrill:
    build: ../..
    ports:
      - "127.0.0.1:8750:8750"
    environment:
      HOOKDRILL_CLOCK: manual
      HOOKDRILL_CONFIG_TEXT: |
        [[subscriptions]]
        provider = "oho"
        url = "http://receiver:5000/hooks/oho"
        secret = "example-secret"
        events = ["credential.*"]
    depends_on:
      receiver:
        condition: service_healthy

  # Put your own app here. The example borrows hookdrill's image only because Flask is in it.
  receiver:
    build: ../..
    init: true
    entrypoint: ["flask", "run"]
    working_dir: /app
    volumes:
      - ../flask:/app:ro
      - data:/data
    environment:
      FLASK_APP: sound
      FLASK_RUN_HOST: 0.0.0.0
      FLASK_RUN_PORT: "5000"
      OHO_WEBHOOK_SECRET: example-secret
      RECEIVER_DB: /data/receiver.db
    healthcheck:
      test: ["CMD", "python", "-c", "import socket; socket.create_connection(('127.0.0.1', 5000))"]
      interval: 1s
      retries: 30

  # The suite sends its own deliveries, so it needs no emulator. It shares the receiver's volume,
  # to see in the database what each delivery did.
  check:
    build: ../..
    init: true
    profiles: [check]
    command: ["check", "--db-faults", "--junitxml", "reports/junit.xml"]
    volumes:
      - data:/data
    environment:
      HOOKDRILL_RECEIVER_URL: http://receiver:5000/hooks/oho
      HOOKDRILL_RECEIVER_PROVIDER: oho
      HOOKDRILL_RECEIVER_SECRET: example-secret
      HOOKDRILL_RECEIVER_DB: sqlite:///receiver.db
      HOOKDRILL_RECEIVER_REPORT: reports/report.html
    healthcheck:
      disable: true
    depends_on:
      receiver:
        condition: service_healthy

volumes:
  data:
