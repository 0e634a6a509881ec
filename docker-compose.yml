# docker compose up                     a broker on 127.0.0.1:5672
# docker compose run --rm integration   the integration suites, against it
# docker compose up n1 n2 n3            a cluster on 127.0.0.1:5673, 5674 and 5675
services:
  carbonmq:
    build: &broker-build
      context: .
      target: broker
      args: &build-args
        BUILDER: ${CARBONMQ_BUILDER:-golang:1.26}
    environment: &first-user
      # guest cannot log in from outside the container, so name another user.
      CARBONMQ_DEFAULT_USER: ${CARBONMQ_DEFAULT_USER:-carbonmq}
      CARBONMQ_DEFAULT_PASS: ${CARBONMQ_DEFAULT_PASS:-carbonmq}
    ports:
      # Loopback only, because the default password is public. 0 picks a free port.
      - "127.0.0.1:${CARBONMQ_AMQP_PORT:-5672}:5672"
      - "127.0.0.1:${CARBONMQ_HTTP_PORT:-15672}:15672"
    volumes:
      - data:/var/lib/carbonmq
    read_only: true
    stop_grace_period: 30s

  integration:
    profiles: [test]
    build:
      context: .
      target: integration
      args: *build-args
    environment:
      CARBONMQ_TEST_URL: amqp://carbonmq:5672
      CARBONMQ_TEST_HTTP_URL: http://carbonmq:15672
      # Apart from the URL, so that a password needs no escaping.
      CARBONMQ_TEST_USER: ${CARBONMQ_DEFAULT_USER:-carbonmq}
      CARBONMQ_TEST_PASS: ${CARBONMQ_DEFAULT_PASS:-carbonmq}
    depends_on:
      carbonmq:
        condition: service_healthy

  n1: &node
    profiles: [cluster]
    build: *broker-build
    read_only: true
    stop_grace_period: 30s
    # Docker would ask outside for the name of a peer that is down, and wait.
    dns: 127.0.0.1
    environment: &node-environment
      <<: *first-user
      CARBONMQ_NODE_NAME: n1
      CARBONMQ_CLUSTER_PEERS: n1=n1-peer:25672,n2=n2-peer:25672,n3=n3-peer:25672
      CARBONMQ_CLUSTER_LISTEN: ":25672"
      # The cluster port is not published, because the default secret is public.
      CARBONMQ_CLUSTER_SECRET: ${CARBONMQ_CLUSTER_SECRET:-carbonmq-compose-secret}
    ports:
      - "127.0.0.1:${CARBONMQ_N1_AMQP_PORT:-5673}:5672"
      - "127.0.0.1:${CARBONMQ_N1_HTTP_PORT:-15673}:15672"
    volumes:
      - n1:/var/lib/carbonmq
    networks:
      default: {}
      peers:
        aliases: [n1-peer]

  n2:
    <<: *node
    environment:
      <<: *node-environment
      CARBONMQ_NODE_NAME: n2
    ports:
      - "127.0.0.1:${CARBONMQ_N2_AMQP_PORT:-5674}:5672"
      - "127.0.0.1:${CARBONMQ_N2_HTTP_PORT:-15674}:15672"
    volumes:
      - n2:/var/lib/carbonmq
    networks:
      default: {}
      peers:
        aliases: [n2-peer]

  n3:
    <<: *node
    environment:
      <<: *node-environment
      CARBONMQ_NODE_NAME: n3
    ports:
      - "127.0.0.1:${CARBONMQ_N3_AMQP_PORT:-5675}:5672"
      - "127.0.0.1:${CARBONMQ_N3_HTTP_PORT:-15675}:15672"
    volumes:
      - n3:/var/lib/carbonmq
    networks:
      default: {}
      peers:
        aliases: [n3-peer]

networks:
  # A node that is taken off this one loses its peers and keeps its clients.
  peers:
    internal: true

volumes:
  data:
  n1:
  n2:
  n3:
