# POSTGRES_PASSWORD=... docker compose up --build --wait; see docs/reference/deployment.md.
name: gridclear

x-gridclear: &gridclear
  build: .
  init: true
  environment:
    GRIDCLEAR_DATABASE_URL: postgresql://gridclear@postgres:5432/gridclear
    GRIDCLEAR_BROKER_URL: redis://redis:6379/0
    # Outside the URL, a password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

x-long-running: &long-running
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  migrate:
    <<: *gridclear
    command: [gridclear, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: [*gridclear, *long-running]
    command: [gridclear, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${GRIDCLEAR_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/health/ready", trust_env=False).raise_for_status()
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: [*gridclear, *long-running]
    command: [gridclear, worker, --heartbeat-file, /data/heartbeat]
    healthcheck:
      test: [CMD-SHELL, find /data/heartbeat -mmin -1 | grep -q .]
      interval: 10s
      timeout: 10s
      start_period: 30s

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: gridclear
      POSTGRES_DB: gridclear
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the image's first start runs a server that listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gridclear]
      interval: 5s
      start_period: 30s

  # Redis only wakes workers, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  postgres:
