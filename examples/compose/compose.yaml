# A registry on PostgreSQL and two edges. The edges follow it through Redis, so they need no token of the registry's.
name: flagedge

x-flagedge: &flagedge
  build: ../..
  read_only: true
  restart: unless-stopped

x-edge: &edge
  <<: *flagedge
  command: [serve]
  environment:
    FLAGEDGE_UPSTREAM: redis://redis:6379
    FLAGEDGE_ANALYTICS: redis://redis:6379
    FLAGEDGE_TOKEN: ${FLAGEDGE_TOKEN:?set a token for services}
  depends_on:
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: flagedge
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, flagedge]
      interval: 2s
      retries: 30

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  registry:
    <<: *flagedge
    command: [registry]
    environment:
      FLAGEDGE_LISTEN: 0.0.0.0:8017
      FLAGEDGE_DATABASE: postgres://flagedge@postgres:5432/flagedge?sslmode=disable
      PGPASSWORD: ${POSTGRES_PASSWORD}
      FLAGEDGE_REDIS: redis://redis:6379
      FLAGEDGE_IMPORT: /flags.yaml
      FLAGEDGE_OWNER_TOKEN: ${FLAGEDGE_OWNER_TOKEN:?set a token for the console}
    volumes: ["../flags.yaml:/flags.yaml:ro"]
    ports: ["127.0.0.1:8017:8017"]
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}

  edge-1:
    <<: *edge
    volumes: ["edge-1:/data"]
    ports: ["127.0.0.1:8016:8016"]

  edge-2:
    <<: *edge
    volumes: ["edge-2:/data"]
    ports: ["127.0.0.1:8026:8016"]

volumes:
  postgres:
  edge-1:
  edge-2:
