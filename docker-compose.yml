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
  environment:
    AGENTNET_REGISTRY: registry:7400
    AGENTNET_KEY: /keys/node.pem
    AGENTNET_ALLOW_FAULTS: ${AGENTNET_ALLOW_FAULTS:-0}
  volumes: ["keys:/keys:ro"]

services:
  keygen:
    <<: *node
    # As root, to hand the key to the image's user. The authority stays in a volume that no node mounts.
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    entrypoint: [sh, -ec]
    command: ["agentnet keygen /authority node; install -C -o agentnet -m 400 /authority/node.pem /keys"]
    volumes: ["authority:/authority", "keys:/keys"]

  registry:
    <<: *node
    command: registry --listen 0.0.0.0:7400
    restart: on-failure
    healthcheck:
      test: [CMD, agentnet, status]
      interval: 5s
      start_period: 60s
    depends_on:
      keygen: {condition: service_completed_successfully}

  worker:
    <<: *node
    command: agent --listen 0.0.0.0:7401
    restart: on-failure
    deploy: {replicas: 4}
    depends_on:
      keygen: {condition: service_completed_successfully}

  # Holds the client back until the registry is healthy: `run` in Compose 1.29 ignores the client's own conditions.
  ready:
    <<: *node
    command: status
    depends_on:
      registry: {condition: service_healthy}
      worker: {condition: service_started}

  client:
    <<: *node
    command: solve frequencies.yaml
    working_dir: /problems
    volumes: ["keys:/keys:ro", "${PROBLEMS:-./examples}:/problems:ro"]
    depends_on:
      ready: {condition: service_completed_successfully}

networks:
  default: {internal: true}

volumes:
  authority:
  keys:
