# A registry, four workers and a client, with keys. docs/deploy.md has more.
#   docker compose run --rm client     start the cluster, solve an example and show the answer
#   docker compose down --volumes      remove it all

x-node: &node
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      BUILD_IMAGE: ${BUILD_IMAGE:-python:3.11-bookworm}
      RUNTIME_IMAGE: ${RUNTIME_IMAGE:-python:3.11-slim-bookworm}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    AGENTNET_REGISTRY: registry:7400
    AGENTNET_KEY: /keys/key.pem
    AGENTNET_METRICS: 0.0.0.0:7402
    AGENTNET_MAX_MEMORY: ${AGENTNET_MAX_MEMORY:-1800}  # MB: a job fails before its worker is killed
    AGENTNET_ALGORITHMS: ${AGENTNET_ALGORITHMS:-}  # all, as workers hold no part; with one, set it to auto
    AGENTNET_ALLOW_FAULTS: ${AGENTNET_ALLOW_FAULTS:-0}
  deploy:
    resources:
      limits: &limits {cpus: "${NODE_CPUS:-1}", memory: "${NODE_MEMORY:-2g}"}
  volumes: ["client:/keys:ro"]

x-server: &server
  <<: *node
  restart: unless-stopped
  stop_grace_period: 25s  # a node gives its jobs 20 s
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:7402/health', timeout=4)"]
    interval: 5s
    timeout: 10s
    start_period: 60s

services:
  keygen:
    <<: *node
    # As root, to hand the keys to the image's user. The authority stays in a volume that no node mounts.
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    entrypoint: [sh, -ec]
    command:
      - |
        agentnet keygen /authority registry worker
        agentnet keygen /authority client --role client
        for name in registry worker client; do
          install -C -o agentnet -m 400 /authority/$$name.pem /out/$$name/key.pem
        done
    volumes: ["authority:/authority", "registry:/out/registry", "worker:/out/worker", "client:/out/client"]

  registry:
    <<: *server
    command: registry --listen 0.0.0.0:7400 --state /state
    volumes: ["registry:/keys:ro", "state:/state"]
    depends_on:
      keygen: {condition: service_completed_successfully}

  worker:
    <<: *server
    command: agent --listen 0.0.0.0:7401
    volumes: ["worker:/keys:ro"]
    deploy:
      replicas: 4
      resources: {limits: *limits}
    depends_on:
      keygen: {condition: service_completed_successfully}

  # Holds the client back until the nodes are healthy: `run` in Compose 1.29 ignores the client's own conditions.
  ready:
    <<: *node
    command: status
    depends_on:
      registry: {condition: service_healthy}
      worker: {condition: service_healthy}

  client:
    <<: *node
    command: solve frequencies.yaml
    working_dir: /problems
    volumes: ["client:/keys:ro", "${PROBLEMS:-./examples}:/problems:ro"]
    depends_on:
      ready: {condition: service_completed_successfully}

networks:
  default: {internal: true}

volumes:
  authority:
  registry:
  state:
  worker:
  client:
