# The meeting example with one container for each person, which holds only that person's part and key.
#   docker compose -f deploy/meetings.yml run --rm organiser     solve, and show the shared values
#   docker compose -f deploy/meetings.yml logs alice             see the values that only alice knows
#   docker compose -f deploy/meetings.yml down --volumes         remove it all

x-node: &node
  build:
    context: ..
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
    AGENTNET_KEY: /own/key.pem
    AGENTNET_METRICS: 0.0.0.0:7402
    AGENTNET_MAX_MEMORY: 900  # MB: a job fails before its agent is killed
  deploy:
    resources:
      limits: {cpus: "1", memory: 1g}

x-server: &server
  <<: *node
  restart: unless-stopped
  stop_grace_period: 25s  # a node gives its jobs 20 s
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:7402/health', timeout=4)"]
    interval: 5s
    timeout: 10s
    start_period: 60s

x-person: &person
  <<: *server
  command: agent --listen 0.0.0.0:7401 --part /own/part.yaml --algorithms auto --allow organiser --require alice,bob,carol
  depends_on:
    registry: {condition: service_healthy}

services:
  # Stands for what people would do beforehand: write their own parts, and get their keys.
  handout:
    <<: *node
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    entrypoint: [sh, -ec]
    command:
      - |
        agentnet keygen /authority registry alice bob carol
        agentnet keygen /authority organiser --role client
        agentnet split /meetings.yaml --output /tmp
        for name in registry organiser alice bob carol; do
          install -C -o agentnet -m 400 /authority/$$name.pem /out/$$name/key.pem
        done
        for name in alice bob carol; do
          install -C -o agentnet -m 400 /tmp/$$name.yaml /out/$$name/part.yaml
        done
    tmpfs: /tmp
    volumes:
      - ../examples/meetings.yaml:/meetings.yaml:ro
      - authority:/authority
      - registry:/out/registry
      - organiser:/out/organiser
      - alice:/out/alice
      - bob:/out/bob
      - carol:/out/carol

  registry:
    <<: *server
    command: registry --listen 0.0.0.0:7400 --state /state
    volumes: ["registry:/own:ro", "state:/state"]
    depends_on:
      handout: {condition: service_completed_successfully}

  alice:
    <<: *person
    volumes: ["alice:/own:ro"]

  bob:
    <<: *person
    volumes: ["bob:/own:ro"]

  carol:
    <<: *person
    volumes: ["carol:/own:ro"]

  organiser:
    <<: *node
    command: solve --parts alice,bob,carol
    volumes: ["organiser:/own:ro"]
    depends_on: [alice, bob, carol]

networks:
  default: {internal: true}

volumes:
  authority:
  registry:
  state:
  organiser:
  alice:
  bob:
  carol:
