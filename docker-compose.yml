# Fleetcast on PostgreSQL and Redis. docs/operation.md says how to start it.
name: fleetcast

x-fleetcast: &fleetcast
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 15s
  env_file:
    - path: fleetcast.env # any further FLEETCAST_* settings
      required: false
  environment:
    FLEETCAST_DATABASE_URL: postgresql://fleetcast:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/fleetcast
    FLEETCAST_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  migrate:
    <<: *fleetcast
    command: [migrate]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: [*fleetcast, *after-migration]
    command: [api]
    ports: ["${PUBLISH:-127.0.0.1:8000}:8000"]
    healthcheck:
      test: [CMD, python, /opt/healthcheck.py, /healthz]
      interval: 10s
      start_period: 30s

  worker:
    <<: [*fleetcast, *after-migration]
    command: [worker]
    healthcheck:
      test: [CMD, python, /opt/healthcheck.py, worker]
      interval: 30s
      start_period: 3m

  postgres:
    image: postgres:16
    restart: unless-stopped
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_USER: fleetcast
      POSTGRES_DB: fleetcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fleetcast]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # Nothing on disk: the database can restore every message.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30

volumes:
  postgres:
