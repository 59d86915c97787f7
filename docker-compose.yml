# docker compose up                       the API on 127.0.0.1:8000, Valkey, a worker and a quick worker
# docker compose --profile gpu up         and a worker on the first GPU
# ROUGHSTOP_THREADS=2 docker compose up --scale worker=4
name: roughstop

x-environment: &environment
  ROUGHSTOP_REDIS_URL: redis://redis:6379/0
  ROUGHSTOP_DATA_DIR: /data

x-service: &service
  build:
    context: .
    args: {TORCH_BUILD: cpu}
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

x-worker: &worker
  <<: *service
  environment:
    <<: *environment
    ROUGHSTOP_THREADS: ${ROUGHSTOP_THREADS:-}
  healthcheck:
    test: [CMD, python, -m, worker.health]
    interval: 15s
    timeout: 10s
    start_period: 60s

services:
  api:
    <<: *service
    command: [roughstop, serve, --workers, "0"]
    environment:
      <<: *environment
      ROUGHSTOP_HOST: 0.0.0.0
      ROUGHSTOP_PORT: "8000"
      ROUGHSTOP_API_KEYS: ${ROUGHSTOP_API_KEYS:-}
      # Safe only while the port below is published on 127.0.0.1. Set keys before changing that.
      ROUGHSTOP_ALLOW_UNAUTHENTICATED: "true"
    ports:
      - 127.0.0.1:${ROUGHSTOP_PORT:-8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx, os; httpx.get("http://127.0.0.1:%s/healthz" % os.environ["ROUGHSTOP_PORT"], trust_env=False).raise_for_status()
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *worker
    command: [roughstop, worker, --device, cpu]

  quick-worker:
    <<: *worker
    command: [roughstop, worker, --device, cpu, --quick]

  gpu-worker:
    <<: *worker
    command: [roughstop, worker, --device, "cuda:0"]
    build:
      context: .
      args: {TORCH_BUILD: cuda}
    profiles: [gpu]
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: 1
              capabilities: [gpu]

  redis:
    image: valkey/valkey:9
    command:
      - valkey-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${ROUGHSTOP_MAX_REDIS_MB:-2048}mb
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 2s
      timeout: 5s
      start_period: 120s

volumes:
  data:
  redis:
