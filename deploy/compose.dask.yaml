# docker compose -f deploy/compose.yaml -f deploy/compose.dask.yaml up --build --scale worker=4
# Whoever can reach a Dask port can run code there, so the cluster's network has no way in or out.
x-node: &node
  image: tranchet:cpu
  pull_policy: never
  networks:
    - cluster
  read_only: true
  tmpfs:
    - /tmp
  cap_drop:
    - ALL
  security_opt:
    - no-new-privileges:true
  healthcheck:
    disable: true
  restart: unless-stopped

services:
  tranchet:
    environment:
      TRANCHET_DASK_SCHEDULER: tcp://scheduler:8786
    networks:
      - default
      - cluster
    depends_on:
      - scheduler

  scheduler:
    <<: *node
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *node
    # Dask's own memory limit is a share by cores, which on a large machine is less than a worker needs.
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --memory-limit, "0", --no-dashboard, --local-directory, /tmp]
    depends_on:
      - scheduler

networks:
  cluster:
    internal: true
