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
  environment:
    AGENTNET_REGISTRY: registry:7400
    AGENTNET_KEY: /own/key.pem

x-person: &person
  <<: *node
  command: agent --listen 0.0.0.0:7401 --part /own/part.yaml
  restart: on-failure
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
        agentnet keygen /authority registry organiser alice bob carol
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
    <<: *node
    command: registry --listen 0.0.0.0:7400
    restart: on-failure
    volumes: ["registry:/own:ro"]
    healthcheck:
      test: [CMD, agentnet, status]
      interval: 5s
      start_period: 60s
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
  organiser:
  alice:
  bob:
  carol:
