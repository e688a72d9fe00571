# TRANCHET_API_KEYS=... docker compose -f deploy/compose.yaml up --build
name: tranchet

services:
  tranchet:
    image: tranchet:cpu
    build:
      context: ..
      target: cpu
    environment:
      TRANCHET_API_KEYS: ${TRANCHET_API_KEYS:?give one or more keys, between commas}
      TRANCHET_DEADLINE_SECONDS: "900"
      TRANCHET_DRAIN_SECONDS: "60"
    ports:
      - 127.0.0.1:8000:8000
    read_only: true
    tmpfs:
      - /tmp
    volumes:
      - kernel-cache:/var/cache/tranchet
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    stop_grace_period: 70s
    restart: unless-stopped

volumes:
  kernel-cache:
