# docker compose -f deploy/compose.yaml -f deploy/compose.gpu.yaml up --build
services:
  tranchet:
    image: tranchet:gpu
    build:
      context: ..
      target: gpu
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: all
              capabilities: [gpu]
