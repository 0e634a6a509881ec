# docker compose up                     a broker on 127.0.0.1:5672
# docker compose run --rm integration   the integration suites, against it
services:
  carbonmq:
    build:
      context: .
      target: broker
      args: &build-args
        BUILDER: ${CARBONMQ_BUILDER:-golang:1.26}
    environment:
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

volumes:
  data:
